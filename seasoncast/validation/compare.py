"""Sampled draws against the exact posterior, matched by name and tested one scalar at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial, singledispatch
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from seasoncast import wording
from seasoncast.errors import InputError
from seasoncast.guards import chance
from seasoncast.hints import DataArray, DataTree, Floats
from seasoncast.inference.diagnostics import diagnose
from seasoncast.models.base import ANY_BLOCK
from seasoncast.models.cohorts.model import Cohorts
from seasoncast.models.exact.marginals import Marginal, Points
from seasoncast.models.exact.posterior import Posterior
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.notes import NoteKind
from seasoncast.results.forecast import Forecast
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.validation.agreement import Measure, kurtosis_of, tests_of
from seasoncast.validation.check import Check, conclude, plot
from seasoncast.validation.generators import need_posterior, with_all_variables

# A failure says that the code is wrong, so a correct sampler should hardly ever fail.
FALSE_ALARM = 0.002
# `least_shift` is the shift that would be caught with this chance.
POWER = 0.95

TABLE_COLUMNS = ["quantity", "statistic", "exact", "sampled", "mcse", "z", "passed", "least_shift"]
# The picture has room for the CDFs of the first two quantities, at every second percentile.
CURVES_SHOWN = 2
CURVE_LEVELS = np.linspace(0.02, 0.98, 49)
# Draws that differ by no more than this share of their size are all one value.
ROUNDING = 1e-12

# A test with no score counts as this many standard errors, so that it is the one to be shown.
GAP_OF_NO_SCORE = 99
IN_BRIEF = "Exact against NUTS: the total, then the largest gap (in standard errors) of each variable"


class Comparison(NamedTuple):
    """The check, with what code needs to know about its rows."""

    check: Check
    tests: pd.DataFrame  # the check's table, with each row's `variable` and `measure` as well

    @property
    def in_brief(self) -> pd.DataFrame:
        """The total's quantiles both ways, and every other variable's worst test."""
        tests = self.tests
        is_total = tests["quantity"] == tests["quantity"].iloc[0]  # of a panel, the whole's
        of_total = tests[is_total & (tests["measure"] != Measure.CDF)]

        others = tests[~is_total]
        gap_sizes = others["z"].abs().fillna(GAP_OF_NO_SCORE)
        worst_of_others = others.loc[gap_sizes.groupby(others["variable"], sort=False).idxmax()]

        chosen = pd.concat([of_total, worst_of_others])
        shown = chosen[["quantity", "statistic", "exact", "sampled", "mcse"]].rename(columns={"mcse": "std. error"})
        return shown.assign(gap=chosen["z"].round(1) + 0.0)  # adding 0.0 clears a -0.0


def compare(exact: Forecast, sampled: Forecast | DataTree, false_alarm: float = FALSE_ALARM) -> Check:
    """Test whether draws come from the exact posterior.

    Every parameter, the total and each period to come is tested at five quantiles, six more points of
    its CDF, and its mean and sd where they exist. Each difference is divided by its Monte Carlo
    standard error, and one Bonferroni limit applies to them all. Draws fail if they did not converge,
    or if they lack the total.

    Parameters
    ----------
    exact
        A fit by ``method="exact"``, of one series or of a panel.
    sampled
        A fit by ``method="nuts"``, or a DataTree from any sampler. Variables are matched by name, in its
        ``posterior`` and ``predictions`` groups.
    false_alarm
        The nominal chance that a correct sampler fails.

    Returns
    -------
    Check
        Its table has ``quantity``, ``statistic``, ``exact``, ``sampled``, ``mcse``, ``z`` and ``passed``; and
        ``least_shift``, the smallest shift of that quantity, in its sds, that these draws would show 95 times in 100.

    Examples
    --------
    An exact fit's own draws stand in for a sampler's here. Those of another model do not agree with it.

    >>> import seasoncast as sc
    >>> series = sc.example("iowa", seen=6)
    >>> exact = sc.fit("linear-bayes", series, seed=1)
    >>> sc.compare(exact, exact.idata).passed
    True
    >>> other = sc.fit(sc.LinearBayes(dispersion=4), series, seed=1)
    >>> sc.compare(exact, other.idata).passed
    False
    """
    if _is_exact_fit(sampled) and not _is_exact_fit(exact):  # they were given the other way round
        return compare_in_full(sampled, exact, false_alarm).check
    return compare_in_full(exact, sampled, false_alarm).check


def compare_in_full(exact: Forecast, sampled: Forecast | DataTree, false_alarm: float = FALSE_ALARM) -> Comparison:
    """Return :func:`compare`'s check with its tests, for a caller that picks among them."""
    is_a_tree = "posterior" in getattr(sampled, "children", ())  # tells one without importing xarray
    if not _is_exact_fit(exact) or _is_exact_fit(sampled) or not (is_a_tree or isinstance(sampled, Forecast)):
        raise InputError("compare needs one exact fit, and one sampled fit or a DataTree with a posterior group.")
    chance(false_alarm, "false_alarm")
    fit = with_all_variables(need_posterior(exact, "compare"))
    drawn = None if is_a_tree else need_posterior(sampled, "compare")
    if drawn and not np.array_equal(drawn.ledger.values, fit.ledger.values, equal_nan=True):
        raise InputError("The two fits are of different data. Fit both to the same series.", kind=NoteKind.CONFLICT)

    quantities = shared_quantities(fit.model, fit, drawn.idata if drawn else sampled)
    tests = pd.DataFrame(
        {"variable": each.variable, "quantity": each.name} | row
        for each in quantities
        for row in tests_of(each.draws, each.exact, each.kurtosis)
    )
    # Bonferroni: the chance of a false alarm is shared among both tails of every test.
    limit = float(-scipy.special.ndtri(false_alarm / (2 * len(tests))))
    tests["passed"] = tests["z"].abs() <= limit
    # A shift is caught if it carries the score past the limit, even when chance works the other way.
    tests["least_shift"] = (limit + scipy.special.ndtri(POWER)) * tests.pop("location_error")

    diagnostics = drawn.diagnostics if drawn else diagnose(sampled)
    problems = diagnostics.problems if diagnostics else []
    has_total = "total" in set(tests["variable"])
    passed = bool(tests["passed"].all()) and not problems and has_total
    curves = {each.name: each.quantiles(CURVE_LEVELS) for each in quantities[:CURVES_SHOWN]}
    draw = partial(plot, "agreement", tests, limit, curves)
    check = conclude(passed, _findings(tests, limit, problems, has_total), table=tests[TABLE_COLUMNS], draw=draw)
    return Comparison(check, tests)


def _is_exact_fit(given: object) -> bool:
    """Return whether an argument can be the exact side."""
    return isinstance(given, Forecast) and given.method == "exact"


def _findings(tests: pd.DataFrame, limit: float, problems: list[str], has_total: bool) -> str:
    """Return what the tests found, the worst of them, and what they could have found."""
    failures = int((~tests["passed"]).sum())
    if failures:
        outcome = f"the draws differ from the exact posterior in {wording.count(failures, 'test')}"
    elif not has_total:
        outcome = "the draws have no total, so the forecast itself is untested. Add it with pm.compute_deterministics"
    elif problems:
        outcome = "no test finds a gap, but the draws are too few or too poorly mixed to rely on"
    else:
        outcome = "the draws agree with the exact posterior"

    sizes = tests["z"].abs().fillna(np.inf)  # a test with no score is the worst of all
    worst = tests.loc[sizes.idxmax()]
    where = worst["quantity"]
    if failures:
        where += f" ({worst['statistic']} is {worst['sampled']:.4g}, and should be {worst['exact']:.4g})"
    first = tests.iloc[0]  # of the total
    shifts = f"{first['least_shift']:.2g} sd"
    if tests["quantity"].nunique() > 1:
        shifts += f" for {first['quantity']}, and at most {tests['least_shift'].max():.2g} sd for any other"
    sentences = [
        f"{outcome}. In {len(tests)} tests of {tests['quantity'].nunique()} quantities, the largest gap is "
        f"{abs(worst['z']):.1f} standard errors, in {where}; the limit is {limit:.1f}.",
        f"The smallest shift that would be caught {100 * POWER:.0f} times in 100 is {shifts}.",
    ]
    if problems:
        sentences.append(f"By the diagnostics for chains, the sampler did not converge ({'; '.join(problems)}).")
    return " ".join(sentences)


class Quantity(NamedTuple):
    """A scalar that both sides have."""

    variable: str  # "future"
    name: str  # "future[1978-07]"
    draws: Floats  # (chain, draw)
    exact: Marginal
    kurtosis: float  # of the exact distribution; NaN if it has no moments

    def quantiles(self, levels: Floats) -> pd.DataFrame:
        """Return the ``exact`` and the ``sampled`` quantiles, by level."""
        sampled = np.quantile(self.draws, levels, method="inverted_cdf")
        return pd.DataFrame({"exact": self.exact.ppf(levels), "sampled": sampled}, levels)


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
def _(model: Hierarchical | Cohorts, fit: OnOneCalendar, idata: DataTree) -> list[Quantity]:
    """Return the sums' totals and the parts', then all that is shared, then the periods to come."""
    variables = _variables(idata)
    reference, effective_size = fit.joint.reference(fit.model)
    order = dict.fromkeys(["sum_total", "total", *(name for name in reference if name != "future"), "future"])
    if not order.keys() & variables.keys():
        raise _none_shared(order)

    quantities = []
    for variable in (name for name in order if name in variables):
        values = variables[variable].transpose("chain", "draw", ...)
        if values.shape[2:] != reference[variable].shape[:-1]:
            text = f"The draws of {variable} have the shape {values.shape[2:]}. Use the same model and panel."
            raise InputError(text, kind=NoteKind.CONFLICT)
        draws = values.to_numpy()
        labels = [values[dim].to_numpy() for dim in values.dims[2:]]
        for index in np.ndindex(values.shape[2:]):
            sample = reference[variable][index]
            if np.ptp(sample) <= ROUNDING * np.abs(sample).max() and np.allclose(draws[..., *index], sample[0]):
                continue  # such as a period that has come in already, or an effect that a series does not have
            name = ", ".join(str(own[place]) for own, place in zip(labels, index, strict=True))
            kurtosis = kurtosis_of(sample) if _has_moments(model, variable) else np.nan
            marginal = replace(Points.of_sample(sample), draws=effective_size)
            quantities.append(
                Quantity(variable, f"{variable}[{name}]" if index else variable, draws[..., *index], marginal, kurtosis)
            )
    return quantities


def _has_moments(model: Hierarchical | Cohorts, variable: str) -> bool:
    """Return whether a variable's mean and sd can be tested. Heavy tails rule that out for most that are to come."""
    if isinstance(model, Cohorts):
        return not variable.endswith(("future", "to_come", "stretch"))
    return variable.endswith("effect")


def _elements(variable: str, values: DataArray, exact: Posterior) -> Iterator[Quantity]:
    """Yield each scalar of one variable."""
    values = values.transpose("chain", "draw", ...)
    if ANY_BLOCK in values.dims:  # the exact side has only the blocks to come
        values = values.isel({ANY_BLOCK: slice(-exact.reference[variable].shape[-1], None)})
    chains, length, *element_shape = values.shape
    draws = values.to_numpy().reshape(chains, length, -1)  # (chain, draw, element)
    reference = exact.reference[variable]
    reference = reference.reshape(len(reference), -1)  # (draw, element)

    # A vector's elements go by their coordinates, and any others by number.
    labels = values[values.dims[-1]].to_numpy() if len(element_shape) == 1 else np.arange(draws.shape[-1])
    if variable == "future":  # a model may predict more steps than a fit reports
        labels = labels[: exact.series.n_ahead]
    elif draws.shape[-1] != reference.shape[-1]:
        raise InputError(
            f"The draws of {variable} have {draws.shape[-1]} elements, not {reference.shape[-1]}. Use the same model.",
            kind=NoteKind.CONFLICT,
        )

    for index, label in enumerate(labels):
        if variable == "total":
            marginal = _total(exact, chains * length)
        elif variable == "future":
            marginal = exact.sum_of(np.eye(1, len(exact.series.steps), index)[0])
        else:
            marginal = exact.parameter(variable, index)
        name = f"{variable}[{label}]" if element_shape else variable
        kurtosis = np.nan if variable in exact.without_moments else kurtosis_of(reference[:, index])
        yield Quantity(variable, name, draws[..., index], marginal, kurtosis)


def _total(exact: Posterior, sampled_count: int) -> Marginal:
    """Return the total's exact distribution. A quick rule gives way to the reference draws if it is the rougher."""
    reported = exact.total()
    effective_size = getattr(reported, "draws", np.inf)
    if effective_size >= sampled_count:
        return reported
    from_draws = exact.sample_of(exact.reference["total"])
    return from_draws if from_draws.draws > effective_size else reported
