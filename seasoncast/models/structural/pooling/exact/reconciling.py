"""Each sum's own history as evidence, which takes out a bias that is too small to show in any one part.

A sum is forecast twice: from its parts' draws, and by itself as one series. The two err in different ways, so a blend
beats both. Each part's forecast is then multiplied by a constant, so that the sums' medians move to their blends. The
constants are the least change that does so, with every part moving by about the same number of its own sds.
"""

from dataclasses import replace

import numpy as np

from seasoncast import parallel
from seasoncast.data import Related
from seasoncast.data.by_series import for_each_series
from seasoncast.data.sums import sign_of
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models import Structural
from seasoncast.models.forms import Form
from seasoncast.models.structural.pooling.exact.drawing import draw_panel
from seasoncast.models.structural.pooling.exact.machines import Machines
from seasoncast.models.structural.pooling.exact.solving import Solution, solve
from seasoncast.models.structural.pooling.exact.ties import Ties
from seasoncast.models.structural.pooling.model.forms import IN_A_LUMPY_LEDGER
from seasoncast.models.structural.pooling.model.owners import owners_of
from seasoncast.models.structural.pooling.model.settings import PooledSettings
from seasoncast.models.weighing import model_for, posterior_of

# The weight of a sum's own forecast in the blend. Slow sellers' shared path follows their sum already.
OWN_WEIGHT = 0.6
OWN_WEIGHT_OF_SLOW_SELLERS = 0.3
# The parts' forecasts are read from this many draws, with a seed of their own.
PILOT_DRAWS = 600
PILOT_SEED = 2
# The sums are those of each level that has no more groups than this.
MOST_GROUPS = 64
# The sums' blends do not quite add up. Each may miss its own by this much, as a share of its parts' freedom to move.
SLACK = 0.02
# No part's forecast is multiplied or divided by more than this.
MOST_FACTOR = 1.6
# Between these quantiles a Normal distribution spans two sds.
ONE_SD = (0.16, 0.84)


def reconciled(model: PooledSettings, panel: Related, machines: Machines) -> Solution:
    """Return a panel's solution, with its sums brought towards their own forecasts, and then with its plans."""
    solution = _with_factors(model, solve(model, panel, machines))
    grid = solution.context.grid
    return replace(solution, owners=owners_of(panel, grid.steps[: grid.reported], machines.workers))


def _with_factors(model: PooledSettings, solution: Solution) -> Solution:
    """Return a solution with the factors that bring its sums towards their own forecasts."""
    panel = solution.panel
    is_counted = _have_whole_history(panel)
    if not model.reconcile or model.regimes or is_counted.sum() <= 1:
        return solution

    with parallel.single_threaded_blas:
        pilot = draw_panel(solution, [], PILOT_DRAWS, PILOT_SEED, _mean_and_sd, is_counted)
    # An instalment that is late or early is known only to its own line.
    is_counted[[position for position, form in pilot.findings.forms.items() if form == Form.SCHEDULED]] = False
    mean, sd = pilot.draws["figures"].T
    rest = mean - panel.so_far

    hierarchy = panel.hierarchy
    sums = [
        level.first_sum + group
        for level in hierarchy.levels
        if level.size <= MOST_GROUPS
        for group in range(level.size)
    ]
    members = (hierarchy.weights[sums] * is_counted).tocsr()  # (sum, series)
    freedom = sd * is_counted * (rest != 0)
    used = np.flatnonzero((members.count_nonzero(axis=1) > 1) & (abs(members) @ freedom > 0))
    members = members[used]
    by_itself = np.array([_own_median(solution, members[[row]].toarray()[0]) for row in range(len(used))])
    from_parts = np.median(pilot.draws["sum_total"][np.array(sums)[used]], axis=1)

    coupling = (members * freedom @ members.T).toarray()
    weight = OWN_WEIGHT_OF_SLOW_SELLERS if solution.context.forms.log_rate else OWN_WEIGHT
    multipliers = np.linalg.solve(coupling + SLACK * np.diag(coupling.diagonal()), weight * (by_itself - from_parts))
    moves = freedom * (multipliers @ members)
    if solution.ties.links:
        moves = _in_step(moves, freedom * for_each_series(sign_of, panel.values), solution.ties)
    factors = 1 + np.divide(moves, rest, out=np.zeros(len(rest)), where=rest != 0)
    return replace(solution, factors=np.clip(factors, 1 / MOST_FACTOR, MOST_FACTOR))


def _in_step(moves: Floats, signed_sd: Floats, ties: Ties) -> Floats:
    """Return the moves with tied parts' sizes moving by about the same number of sds. A cost's sd is negative.

    The difference of two tied parts has a narrow range, which separate moves would carry it out of.
    """
    root = ties.root()
    closeness = (root @ root.T).power(2)  # (series, series) the share of one's variance that the other explains
    sds_in_reach = closeness @ np.abs(signed_sd)
    moves_in_reach = closeness @ (np.sign(signed_sd) * moves)
    return signed_sd * np.divide(moves_in_reach, sds_in_reach, out=np.zeros(len(moves)), where=sds_in_reach > 0)


def _have_whole_history(panel: Related) -> Mask:
    """Return which series a sum's history can speak for: those with a value wherever any has, and no effects."""
    has_effects = [bool(each.events or each.drivers) for each in panel.extras]
    observed = panel.whole.observed
    is_whole = for_each_series(lambda values: np.isfinite(values[:, observed]).all(axis=1), panel.values)
    return is_whole & ~np.array(has_effects)


def _mean_and_sd(totals: Floats, _: Ints) -> Floats:
    """Return each row's mean and an sd that a few wild draws do not move: (row, 2)."""
    low, high = np.quantile(totals, ONE_SD, axis=1)
    return np.column_stack([totals.mean(axis=1), (high - low) / 2])


def _own_median(solution: Solution, counts: Floats) -> float:
    """Return the median total of a weighted sum of the series, when that is forecast as one series."""
    members = np.flatnonzero(counts)
    series = replace(solution.panel.sum(members, counts[members], "sum"), horizon=None)
    model = model_for(series)()
    if isinstance(model, Structural) and solution.context.forms.leaning == IN_A_LUMPY_LEDGER:
        # The learnt priors expect growth, which a set of lumpy lines lacks: new ones are not in it, and old ones stop.
        model = Structural(regimes=model.regime_table(series).assign(growth=0.0))
    return float(posterior_of(model, series).total().ppf(0.5))
