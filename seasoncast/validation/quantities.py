"""Match a sampler's variables with an exact posterior's, one scalar at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from seasoncast.errors import InputError
from seasoncast.hints import DataArray, DataTree, Floats
from seasoncast.models.exact.marginals import Marginal, Points
from seasoncast.models.exact.posterior import Posterior
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.notes import NoteKind
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.validation.agreement import kurtosis_of

# Draws that differ by no more than this share of their size are all one value.
ROUNDING = 1e-12


class Quantity(NamedTuple):
    """A scalar that both sides have."""

    variable: str  # "future"
    name: str  # "future[1978-07]"
    draws: Floats  # (chain, draw)
    exact: Marginal
    kurtosis: float  # of the exact distribution; NaN if it has no moments


@singledispatch
def shared_quantities(model: object, fit: OnOneCalendar, idata: DataTree) -> list[Quantity]:
    """Return the total, then the parameters in the sampler's order, then the periods to come."""
    exact = fit.exact
    assert exact is not None
    variables = _variables(idata)
    parameters = [name for name in variables if name not in ("total", "future")]
    quantities: list[Quantity] = []
    for name in ("total", *parameters, "future"):
        if name in variables and name in exact.reference:
            quantities += _elements(name, variables[name], exact)
    if not quantities:
        raise _none_shared(exact.reference)
    return quantities


def _none_shared(names: Iterable[str]) -> InputError:
    text = f"The draws hold none of the model's variables. Name them: {', '.join(names)}."
    return InputError(text, kind=NoteKind.UNKNOWN_NAME, names=list(names))


def _variables(idata: DataTree) -> dict[str, DataArray]:
    groups = [idata[group] for group in ("posterior", "predictions") if group in idata.children]
    return {name: values for group in groups for name, values in group.data_vars.items()}


@shared_quantities.register
def _(model: Hierarchical, fit: OnOneCalendar, idata: DataTree) -> list[Quantity]:
    """Return the sums' totals and the parts', then all that is shared, then the periods to come."""
    variables = _variables(idata)
    reference, effective_size = fit.joint.reference(model)
    order = dict.fromkeys(["sum_total", "total", *(name for name in reference if name != "future"), "future"])
    if not order.keys() & variables.keys():
        raise _none_shared(order)

    quantities = []
    for variable in (name for name in order if name in variables):
        values = variables[variable].transpose("chain", "draw", ...)
        if values.shape[2:] != reference[variable].shape[:-1]:
            raise InputError(
                f"The draws of {variable} have the shape {values.shape[2:]}. Use the same model and panel."
            )
        draws = values.to_numpy()
        labels = [values[dim].to_numpy() for dim in values.dims[2:]]
        for index in np.ndindex(values.shape[2:]):
            sample = reference[variable][index]
            if np.ptp(sample) <= ROUNDING * np.abs(sample).max() and np.allclose(draws[..., *index], sample[0]):
                continue  # such as a period that has come in already, or an effect that a series does not have
            name = ", ".join(str(own[place]) for own, place in zip(labels, index, strict=True))
            # Student-t noise leaves too few moments to test, in all but the effects.
            kurtosis = kurtosis_of(sample) if variable.endswith("effect") else np.nan
            marginal = replace(Points.of_sample(sample), draws=effective_size)
            quantities.append(Quantity(variable, f"{variable}[{name}]", draws[..., *index], marginal, kurtosis))
    return quantities


def _elements(variable: str, values: DataArray, exact: Posterior) -> Iterator[Quantity]:
    """Each scalar of one variable."""
    values = values.transpose("chain", "draw", ...)
    chains, length, *element_shape = values.shape
    draws = values.to_numpy().reshape(chains, length, -1)  # (chain, draw, element)
    reference = exact.reference[variable]
    reference = reference.reshape(len(reference), -1)  # (draw, element)

    labels = _element_labels(values, draws.shape[-1])
    if variable == "future":  # a model may predict more steps than a fit reports
        labels = labels[: exact.series.n_ahead]
    elif draws.shape[-1] != reference.shape[-1]:
        raise InputError(
            f"The draws of {variable} have {draws.shape[-1]} elements, not {reference.shape[-1]}. Use the same model."
        )

    has_moments = variable not in exact.without_moments
    for index, label in enumerate(labels):
        yield Quantity(
            variable=variable,
            name=f"{variable}[{label}]" if element_shape else variable,
            draws=draws[..., index],
            exact=_total(exact, chains * length) if variable == "total" else _exact_marginal(exact, variable, index),
            kurtosis=kurtosis_of(reference[:, index]) if has_moments else np.nan,
        )


def _element_labels(values: DataArray, count: int) -> Sequence[object]:
    """A vector's elements go by their coordinates, and any others by number."""
    element_dims = values.dims[2:]  # those after the chain and the draw
    if len(element_dims) == 1:
        return list(values[element_dims[0]].to_numpy())
    return range(count)


def _total(exact: Posterior, sampled_count: int) -> Marginal:
    """The total's exact distribution. A quick rule gives way to the reference draws if it would be the rougher side."""
    reported = exact.total()
    effective_size = getattr(reported, "draws", np.inf)
    if effective_size >= sampled_count:
        return reported
    from_draws = exact.sample_of(exact.reference["total"])
    return from_draws if from_draws.draws > effective_size else reported


def _exact_marginal(exact: Posterior, variable: str, index: int) -> Marginal:
    """The exact distribution of one element of any other variable."""
    if variable == "future":
        only_this_step = np.arange(len(exact.series.steps)) == index
        return exact.sum_of(only_this_step.astype(float))
    return exact.parameter(variable, index)
