"""Sampled draws against the exact posterior."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from seasoncast import wording
from seasoncast.errors import InputError
from seasoncast.guards import chance
from seasoncast.hints import DataTree, Figure
from seasoncast.inference.diagnostics import diagnose
from seasoncast.notes import NoteKind
from seasoncast.results.forecast import Forecast
from seasoncast.validation.agreement import gaps_of, location_error
from seasoncast.validation.check import Check, conclude
from seasoncast.validation.generators import need_posterior, with_all_variables
from seasoncast.validation.quantities import Quantity, shared_quantities

# A failure says that the code is wrong, so a correct sampler should hardly ever fail.
FALSE_ALARM = 0.002
# `least_shift` is the shift that would be caught with this chance.
POWER = 0.95

TABLE_COLUMNS = ["quantity", "statistic", "exact", "sampled", "mcse", "z", "passed", "least_shift"]
# The picture has room for the CDFs of the first two quantities, at every second percentile.
CURVES_SHOWN = 2
CURVE_LEVELS = np.linspace(0.02, 0.98, 49)


class Comparison(NamedTuple):
    """The check, with what code needs to know about its rows."""

    check: Check
    tests: pd.DataFrame  # the check's table, with each row's `variable` and `measure` as well


def compare(exact: Forecast, sampled: Forecast | DataTree, false_alarm: float = FALSE_ALARM) -> Check:
    """Test whether draws come from the exact posterior.

    Every parameter, the total and each period to come is tested at five quantiles, six more points of
    its CDF, and its mean and sd where they exist. Each difference is divided by its Monte Carlo
    standard error, and one Bonferroni limit applies to them all. Draws that did not converge fail.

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
    tests = pd.DataFrame(row for quantity in quantities for row in _rows(quantity))
    # Bonferroni: the chance of a false alarm is shared among both tails of every test.
    limit = float(-scipy.special.ndtri(false_alarm / (2 * len(tests))))
    tests["passed"] = tests["z"].abs() <= limit
    # A shift is caught if it carries the score past the limit, even when chance pulls the other way.
    tests["least_shift"] = (limit + scipy.special.ndtri(POWER)) * tests.pop("location_error")

    diagnostics = drawn.diagnostics if drawn else diagnose(sampled)
    problems = diagnostics.problems if diagnostics else []
    passed = bool(tests["passed"].all()) and not problems
    curves = pd.concat(_cdf_curve(quantity) for quantity in quantities[:CURVES_SHOWN])

    def draw() -> Figure:
        from seasoncast.plots.checks import agreement

        return agreement(tests, limit, curves)

    check = conclude(passed, _findings(tests, limit, problems), table=tests[TABLE_COLUMNS], draw=draw)
    return Comparison(check, tests)


def _rows(quantity: Quantity) -> list[dict[str, object]]:
    """One quantity's tests."""
    gaps = gaps_of(quantity.draws, quantity.exact, quantity.kurtosis)
    error = location_error(gaps, quantity.exact)
    about = {"variable": quantity.variable, "quantity": quantity.name, "location_error": error}
    return [about | gap._asdict() for gap in gaps]


def _is_exact_fit(given: object) -> bool:
    """Return whether an argument can be the exact side."""
    return isinstance(given, Forecast) and given.method == "exact"


def _findings(tests: pd.DataFrame, limit: float, problems: list[str]) -> str:
    """What the tests found, the worst of them, and what they could have found."""
    failures = int((~tests["passed"]).sum())
    if failures:
        outcome = f"the draws differ from the exact posterior in {wording.count(failures, 'test')}"
    elif problems:
        outcome = "no test finds a gap, but the draws are too few or too poorly mixed to rely on"
    else:
        outcome = "the draws agree with the exact posterior"

    sizes = tests["z"].abs().fillna(np.inf)  # a test with no score is the worst of all
    worst = tests.loc[sizes.idxmax()]
    where = worst["quantity"]
    if failures:
        where += f" ({worst['statistic']} is {worst['sampled']:.4g}, and should be {worst['exact']:.4g})"
    sentences = [
        f"{outcome}. In {len(tests)} tests of {tests['quantity'].nunique()} quantities, the largest gap is "
        f"{abs(worst['z']):.1f} standard errors, in {where}; the limit is {limit:.1f}.",
        _resolution(tests),
    ]
    if problems:
        sentences.append(f"By the diagnostics for chains, the sampler did not converge ({'; '.join(problems)}).")
    return " ".join(sentences)


def _resolution(tests: pd.DataFrame) -> str:
    """The smallest shift that would show in the first quantity, which is the total, and in any of them."""
    first = tests.iloc[0]
    sentence = (
        f"The smallest shift that would be caught {100 * POWER:.0f} times in 100 is {first['least_shift']:.2g} sd"
    )
    if tests["quantity"].nunique() == 1:
        return f"{sentence}."
    return f"{sentence} for {first['quantity']}, and at most {tests['least_shift'].max():.2g} sd for any other."


def _cdf_curve(quantity: Quantity) -> pd.DataFrame:
    """One quantity's quantiles both ways, for the picture."""
    columns = {
        "quantity": quantity.name,
        "level": CURVE_LEVELS,
        "exact": quantity.exact.ppf(CURVE_LEVELS),
        "sampled": np.quantile(quantity.draws, CURVE_LEVELS, method="inverted_cdf"),
    }
    return pd.DataFrame(columns)
