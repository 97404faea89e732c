"""A panel's forecasts as tables. Each has the sums, and then the parts."""

import numpy as np
import pandas as pd

from seasoncast.data import Related
from seasoncast.data.ledger import Ledger
from seasoncast.data.spans import Span
from seasoncast.data.targets import Amount, Column
from seasoncast.hints import Floats, Ints
from seasoncast.models.exact.marginals import quantile_index
from seasoncast.models.structural.pooling.about import About
from seasoncast.models.structural.pooling.cautions import cautions_of_sums, own_cautions, shared_cautions
from seasoncast.models.structural.pooling.model.settings import Settings
from seasoncast.results.budgets import by_period
from seasoncast.results.quantiles import quantile_names
from seasoncast.results.question import Question
from seasoncast.results.standing import Standing, standing_of, target_for
from seasoncast.results.status import Status
from seasoncast.results.table import Figures, fields_of, period_fields
from seasoncast.together.results.figures import Asked

MEDIANS_DO_NOT_ADD = "Medians and ranges do not add up across rows. Expected values do."


def standing_by_row(panel: Related, span: Span, question: Question) -> Standing:
    """A sum's target is that of its parts, but a number is the whole's alone."""
    aim = target_for(panel.template, question.target)
    standing = standing_of(Ledger.of_related(panel), span, aim).combined(panel.hierarchy.weights, panel.ids)
    return standing.against(aim) if isinstance(aim, Amount) else standing


def asked_of(standing: Standing, question: Question) -> Asked:
    """The figures that its rows need."""
    return Asked(question.worked_levels, standing.so_far, standing.own_target)


def rows_of_panel(
    panel: Related, about: About, question: Question, standing: Standing, figures: Floats, status: Status
) -> pd.DataFrame:
    """``figures`` is (row, figure), as ``figures_of`` gives them."""
    shared = shared_cautions(about.notes)
    sum_count = panel.hierarchy.sum_count
    own = cautions_of_sums(panel) | {sum_count + at: notes for at, notes in own_cautions(panel, about).items()}
    cautions = [(*shared, *own.get(row, ())) for row in range(sum_count + len(panel))]
    fields = fields_of(standing, Figures(figures[:, :-2], figures[:, -2]), question, panel.whole, cautions, status)
    rows = pd.DataFrame(fields)
    expected = np.where(rows["q0.5"].notna(), figures[:, -1], np.nan)
    return _named(rows, panel, np.arange(len(rows))).assign(model=Settings.name, expected=expected)


def periods_of_panel(panel: Related, question: Question, slots: Ints, future: Floats) -> pd.DataFrame:
    """From draws at some slots, (draw, series, slot). A sum's period has what its parts have reported of it."""
    after = int(slots[-1]) + 1
    ledger = Ledger.of_related(panel)
    stretch = ledger.stretch(int(slots[0]), after)
    columns = slots - slots[0]
    weights = panel.hierarchy.weights
    observed = weights @ stretch.amounts[:, columns]  # (row, slot), as are the others

    ranks = quantile_index(np.full(len(future), 1 / len(future)), question.worked_levels)
    quantiles = np.stack([np.sort(weights @ future[..., step].T)[:, ranks] for step in range(len(slots))], axis=1)
    figures = {
        "observed": observed,
        **{name: observed + quantiles[..., at] for at, name in enumerate(quantile_names(question.worked_levels))},
        "expected": observed + weights @ future.mean(axis=0),
    }
    if panel.budgets is not None and isinstance(target_for(panel.template, question.target), Column):
        budgets, is_by_period = by_period(ledger, after)
        counts = weights @ np.isfinite(budgets[:, slots]).astype(float)
        is_known = (counts > 0) & (weights @ (~is_by_period).astype(float) == 0)[:, None]
        figures["target"] = np.where(is_known, weights @ np.nan_to_num(budgets[:, slots]), np.nan)

    row, step = np.nonzero(weights @ stretch.is_open[:, columns].astype(float))
    periods = pd.DataFrame(period_fields(panel.template, slots)).iloc[step].reset_index(drop=True)
    return _named(periods.assign(**{name: values[row, step] for name, values in figures.items()}), panel, row)


def _named(table: pd.DataFrame, panel: Related, positions: Ints) -> pd.DataFrame:
    """Say which of the hierarchy's rows each is about."""
    index = panel.hierarchy.rows.index[positions]
    return table.assign(**{name: index.get_level_values(name) for name in index.names}, position=positions)
