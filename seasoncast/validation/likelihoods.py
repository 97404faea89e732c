"""Pointwise log-likelihoods.

Where values depend on each other given the parameters, there are two kinds of term. A *leave-one-out* term is a
value's density given all the others, which is what LOO needs (Bürkner, Gabry and Vehtari, 2021). A *one-step* term
is given only those before it, and these add up to the joint log-likelihood. For independent values the two are one.
"""

import warnings
from typing import TYPE_CHECKING, NamedTuple

from seasoncast.errors import PACKAGE, unknown
from seasoncast.hints import DataTree, Draws, Floats
from seasoncast.inference.sampling import forward
from seasoncast.models.base import OBSERVED_SUFFIX, Model
from seasoncast.results.forecast import Forecast
from seasoncast.validation.generators import Generator, Observed, generator_of, need_fit, with_all_variables

if TYPE_CHECKING:
    import xarray

LEAVE_ONE_OUT = "leave-one-out"
ONE_STEP = "one-step"


class Terms(NamedTuple):
    """Each observed variable's log densities, (draw, ...), and the kind that they are."""

    values: Draws
    kind: str


def log_likelihood(fit: Forecast, terms: str = LEAVE_ONE_OUT) -> DataTree:
    """Score every observation at every draw. :func:`seasoncast.to_arviz` adds the other groups too.

    Parameters
    ----------
    fit
        An exact or a sampled fit.
    terms
        "leave-one-out" for each value's density given all the others, which LOO needs. "one-step" for that given
        those before it, which add up to the joint density. They differ only where values are not independent.

    Returns
    -------
    xarray.DataTree
        The fit's ``idata`` with a ``log_likelihood`` group, whose attribute ``terms`` says which kind it holds.

    Warns
    -----
    UserWarning
        If the model has only one-step terms.
    """
    import xarray as xr

    whole = with_all_variables(need_fit(fit, "log_likelihood"))
    idata = whole.idata.copy()
    idata["log_likelihood"] = xr.DataTree(likelihood_group(generator_of(whole), idata, terms))
    return idata


def check_kind(wanted: str) -> None:
    """Refuse an unknown kind of terms."""
    if wanted not in (LEAVE_ONE_OUT, ONE_STEP):
        raise unknown("kind of terms", wanted, [LEAVE_ONE_OUT, ONE_STEP])


def likelihood_group(generator: Generator, idata: DataTree, wanted: str) -> "xarray.Dataset":
    """The terms, laid out like the draws in ``idata``."""
    check_kind(wanted)
    terms = terms_of(generator, wanted)
    if terms.kind != wanted:
        warnings.warn(
            f"{generator.model.name} has no leave-one-out terms, so log_likelihood holds one-step ones. "
            "LOO on those cannot be ranked against another model's: use seasoncast.checks.lfo. "
            "Pass terms='one-step' to accept them.",
            skip_file_prefixes=PACKAGE,
        )
    return generator.group(terms.values, idata).assign_attrs(terms=terms.kind)


def terms_of(generator: Generator, wanted: str) -> Terms:
    """The kind of terms that is wanted, or else one-step ones."""
    values = {}
    kind = wanted
    for name, observed in generator.observed.items():
        if name in generator.model.unscored_variables:
            continue
        own = None
        if name == "y" and wanted == LEAVE_ONE_OUT:
            own = generator.hooks.given_others(generator.series, generator.draws)
        if own is not None:
            values[name] = own
            continue
        values[name], are_independent = _one_step(generator, name, observed)
        if not are_independent:
            kind = ONE_STEP
    return Terms(values, kind)


def _one_step(generator: Generator, name: str, observed: Observed) -> tuple[Floats, bool]:
    """A variable's one-step terms, and whether they are independent given the parameters."""
    quicker = generator.hooks.given_earlier(generator.series, generator.draws) if name == "y" else None
    if quicker is not None:
        return quicker, False

    # Where a variable has only a joint density, its model supplies the terms.
    supplied = generator.model.pointwise(observed.built).get(name)
    graph = forward.log_densities(observed.built)[name] if supplied is None else supplied

    # A multivariate distribution that gives a term for each element has factorised itself in order.
    factorised = getattr(observed.variable.owner.op, "ndim_supp", 0) > 0 and graph.ndim == observed.variable.ndim
    _, parents = forward.outline(observed.built, name)
    uses_own_values = name + OBSERVED_SUFFIX in parents
    has_other_terms = name == "y" and type(generator.model).given_others is not Model.given_others
    are_independent = supplied is None and not (factorised or uses_own_values or has_other_terms)
    return observed.evaluate(graph, generator.draws), are_independent
