"""The result of fitting related series together."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data import Related
from seasoncast.data.hierarchy import ALL, key_text
from seasoncast.data.spans import OPEN_SEASON, Span
from seasoncast.errors import InputError, unknown
from seasoncast.hints import DataTree, Figure, Floats, PyMCModel
from seasoncast.models.structural.pooling.about import About
from seasoncast.models.structural.pooling.cautions import CAUTION_KINDS, own_cautions, shared_cautions
from seasoncast.models.structural.pooling.model.settings import Settings
from seasoncast.notes import Note, as_notes, kind_of
from seasoncast.results import summary
from seasoncast.results.diagnostics import Diagnostics, diagnose
from seasoncast.results.fit import GIVEN_DRAWS, not_converged, status_of
from seasoncast.results.joint import UnknownSeries
from seasoncast.results.quantiles import DEFAULT_QUANTILES, Quantiles
from seasoncast.results.question import Also, Question, TargetSpec
from seasoncast.results.table import Forecasts
from seasoncast.together.results import storage
from seasoncast.together.results.figures import figures_of
from seasoncast.together.results.part import PartFit, Source, need_reach, part_of
from seasoncast.together.results.table import (
    MEDIANS_DO_NOT_ADD,
    asked_of,
    periods_of_panel,
    rows_of_panel,
    standing_by_row,
)

# A summary lists this many rows, and a plot this many bars.
MOST_ROWS_SHOWN = 30


@dataclass(frozen=True, eq=False)
class PanelFit(Mapping[str, PartFit]):
    """The joint posterior of a panel's series. Index it by the name of a part or of a sum.

    Parameters
    ----------
    model
        The :class:`Hierarchical` model, with its priors.
    panel
        The data.
    method
        "exact" or "nuts".
    seed
        The seed of the draws.
    idata
        The draws. ``total`` and ``future`` have a ``series`` dimension, and ``sum_total`` has ``sum``.
    about
        What was plugged in, and the notes.
    built
        The user's own PyMC model, if that is what was fitted.
    reference
        For an exact fit: makes further draws, for :func:`compare`.

    Examples
    --------
    >>> import pandas as pd
    >>> import seasoncast as sc
    >>> months = pd.date_range("2023-01", periods=6, freq="MS")
    >>> north = pd.DataFrame({"region": "North", "month": months, "y": [100, 140, 120, 160, 105, 150]})
    >>> south = north.assign(region="South", y=[210, 270, 250, 310, 220, 290])
    >>> fit = sc.fit("auto", pd.concat([north, south]), by="region", together=True)
    >>> list(fit)
    ['All', 'North', 'South']
    >>> (fit["South"] - fit["North"]).series.so_far
    775.0
    """

    model: Settings
    panel: Related
    method: str
    seed: int
    idata: DataTree
    about: About
    built: PyMCModel | None = None
    reference: Callable[[], Any] | None = None

    __eq__ = object.__eq__  # a mapping's own would make every part
    __hash__ = object.__hash__

    # ---- Parts and sums ----

    def __getitem__(self, name: object) -> PartFit:
        row = self._row(name)
        return part_of(self._source, self._weights_of(row), self.panel.hierarchy.names[row])

    def __iter__(self) -> Iterator[str]:
        return iter(self.panel.hierarchy.names)

    def __len__(self) -> int:
        return len(self.panel.hierarchy.names)

    def _row(self, name: object) -> int:
        try:
            return self.panel.hierarchy.row_named(name)
        except InputError as error:
            raise UnknownSeries(*error.args) from None

    def _weights_of(self, row: int) -> Floats:
        return np.bincount(self.panel.hierarchy.members(row), minlength=len(self.panel)).astype(float)

    def sum(self, *names: object, **keys: object) -> PartFit:
        """Add up any of the series, each once.

        Parameters
        ----------
        *names
            Parts or sums, or a list of them. By default, all.
        **keys
            Keep only the series that have this value of a key, or one of a list: ``region=["North", "South"]``.

        Returns
        -------
        PartFit
            From the same joint draws.
        """
        listed = [each for name in names for each in (name if isinstance(name, list | set) else [name])]
        rows = [self._row(name) for name in listed or [ALL]]
        is_member = np.any([self._weights_of(row) for row in rows], axis=0)
        words = [" + ".join(self.panel.hierarchy.names[rows])] if listed or not keys else []
        for key, wanted in keys.items():
            if key not in self.panel.hierarchy.keys:
                raise unknown("key", key, self.panel.hierarchy.keys.columns)
            own = self.panel.hierarchy.keys[key].map(key_text)
            values = [key_text(each) for each in (wanted if isinstance(wanted, list | set | tuple) else [wanted])]
            for value in set(values) - set(own):
                raise unknown(key, value, own.unique())
            is_member &= own.isin(values).to_numpy()
            words.append(" + ".join(values))
        if not is_member.any():
            raise InputError(f"No series is in all of {wording.listed(words)}. Ask for fewer.")
        return part_of(self._source, is_member.astype(float), ", ".join(words))

    def difference(self, first: object, second: object) -> PartFit:
        """Take one part or sum from another, as ``fit[first] - fit[second]`` does.

        Parameters
        ----------
        first, second
            Their names.

        Returns
        -------
        PartFit
            Its ``chance(0)`` is the chance that the first ends ahead.
        """
        return self[first] - self[second]

    @cached_property
    def _source(self) -> Source:
        sampler = "from your own draws" if self.method == GIVEN_DRAWS else f"NUTS with seed {self.seed}"
        how = "exact (joint draws)" if self.method == "exact" else f"{sampler} ({self.diagnostics})"
        return Source(
            self.panel,
            self.idata,
            self.about,
            self.method,
            self.seed,
            how,
            self._failures,
            tuple(self.cautions),
            own_cautions(self.panel, self.about),
        )

    # ---- All at once ----

    def totals(
        self, quantiles: Quantiles = DEFAULT_QUANTILES, target: TargetSpec = None, also: Also = None
    ) -> pd.DataFrame:
        """Give the total of every sum and part.

        Parameters
        ----------
        quantiles
            One or more levels, strictly between 0 and 1.
        target
            The column that the panel was read with, or "last year", which give each row its own; or a number, which is
            the whole's. By default, the target that it was read with.
        also
            Other totals to give rows for, such as ``["month", "quarter", "next year"]``. Those beyond the open season
            need a ``horizon`` that reaches them.

        Returns
        -------
        pandas.DataFrame
            The table of :func:`forecast`.
        """
        return self._forecasts(Question.of(quantiles, target, also)).with_usable_target().frame

    def periods(self, quantiles: Quantiles = DEFAULT_QUANTILES) -> pd.DataFrame:
        """Give each period to come, for every sum and part.

        Parameters
        ----------
        quantiles
            One or more levels, strictly between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            The table of :func:`forecast_periods`.
        """
        return self._forecasts(Question.of(quantiles, periods=True)).period_frame

    def _forecasts(self, question: Question) -> Forecasts:
        """Answer a question."""
        need_reach(self.panel, question)
        status = status_of(self.diagnostics, self.converged)
        frames = []
        for span in question.spans(self.panel.template):
            standing = standing_by_row(self.panel, span, question)
            figures = figures_of(self._totals_over(span, standing.so_far), asked_of(standing, question))
            frames.append(rows_of_panel(self.panel, self.about, question, standing, figures, status))
        rows = pd.concat(frames, ignore_index=True).assign(method=self.method)

        periods = None
        if question.periods:
            periods = periods_of_panel(self.panel, question, np.array(self.about.steps), self._future)
            periods = periods if self.converged else periods.iloc[:0]
        return Forecasts(question, rows, periods, self.panel.hierarchy.rows, [*self.panel.notes, *self.about.notes])

    @property
    def _future(self) -> Floats:
        """(draw, series, step)."""
        future = self.idata["predictions"]["future"].to_numpy()
        return future.reshape(-1, *future.shape[2:])

    def _totals_over(self, span: Span, so_far: Floats) -> Floats:
        """Draws for each sum and part: (row, draw)."""
        if span.name != OPEN_SEASON:
            rests = self._future @ span.holds(np.array(self.about.steps)).astype(float)
            return so_far[:, None] + self.panel.hierarchy.weights @ rests.T
        predictions = self.idata["predictions"]
        totals = np.concatenate([predictions[name].to_numpy() for name in ("sum_total", "total")], axis=-1)
        return totals.reshape(-1, len(self)).T.copy()

    def sharing(self) -> pd.DataFrame:
        """Show how much the data found to be shared.

        Returns
        -------
        pandas.DataFrame
            A row for the whole and for each level that pools its series, and a column for each thing shared. A figure
            is a typical size as a fraction: 0.05 is 5%.
        """
        return pd.DataFrame(self.about.sizes, pd.Index(self.idata["constant_data"]["tier"].to_numpy(), name="level"))

    # ---- Whether to trust it ----

    @cached_property
    def diagnostics(self) -> Diagnostics | None:
        """R-hat, effective sample sizes and divergences, over the whole model; None for an exact fit."""
        return None if self.method == "exact" else diagnose(self.idata)

    @property
    def converged(self) -> bool:
        """False if the sampler's draws are not to be trusted."""
        return not self._failures

    @property
    def _failures(self) -> tuple[Note, ...]:
        return () if self.diagnostics is None or self.diagnostics.converged else (not_converged(self.diagnostics),)

    @property
    def notes(self) -> list[Note]:
        """Choices that were made on the user's behalf."""
        return as_notes(note for note in self.about.notes if kind_of(note) not in CAUTION_KINDS)

    @property
    def cautions(self) -> list[Note]:
        """What to know before acting on any of the forecasts. Each part may have more of its own."""
        return shared_cautions(self.about.notes)

    # ---- Showing and saving ----

    def _lines(self, quantiles: Quantiles, target: TargetSpec) -> list[summary.Line]:
        whole = self[ALL].answer(quantiles, target)
        return [
            summary.Line("Data", self.panel.describe()),
            summary.Line("As of", self.panel.as_of),
            *summary.forecast_lines(whole),
            summary.Line("Model", f"{self.model.name}, {whole.how}"),
            *(summary.Line("Prior", f"{name} ~ {prior}") for name, prior in self.model.priors.items()),
            *(summary.Line("Note", note) for note in (*self.notes, MEDIANS_DO_NOT_ADD)),
            *(summary.Line("Caution", caution) for caution in whole.cautions),
        ]

    def _shown(self, quantiles: Quantiles, target: TargetSpec) -> pd.DataFrame:
        question = Question.of(quantiles, target)
        table = self._forecasts(question).frame.set_index("unique_id").rename_axis(None)
        return table.filter(["observed", *question.names, "expected", "target", "chance"])

    def summary(self, quantiles: Quantiles = DEFAULT_QUANTILES, target: TargetSpec = None) -> str:
        """Put the whole's answer in words, above a table of the sums and parts.

        Parameters
        ----------
        quantiles, target
            As for :meth:`Fit.summary`.

        Returns
        -------
        str
            A few labelled lines, and the table's first and last rows.
        """
        shown = self._shown(quantiles, target).rename(index=wording.plain)
        table = shown.to_string(max_rows=MOST_ROWS_SHOWN, float_format=wording.number)
        return f"{wording.labelled(self._lines(quantiles, target))}\n\n{table}"

    def plot(self, target: TargetSpec = None, level: str | None = None) -> Figure:
        """Draw the whole's running total with its fan, above the range of each of its parts.

        Parameters
        ----------
        target
            As for :meth:`totals`. The whole's is marked.
        level
            Which sums or parts to show, as the column ``level`` of :meth:`totals` has it. By default, the first.

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook.
        """
        from seasoncast.plots.parts import whole_and_parts

        table = self._forecasts(Question.of()).rows
        levels = list(dict.fromkeys(table["level"][1:]))
        level = levels[0] if level is None else level
        if level not in levels:
            raise unknown("level", level, levels)
        rows = table[table["level"] == level].set_index("unique_id")
        largest = rows.loc[rows["q0.5"].abs().sort_values(ascending=False).index[:MOST_ROWS_SHOWN]]
        heading = f"By {level}" + (f": the largest {len(largest)} of {len(rows):,}" if len(largest) < len(rows) else "")
        whole = self[ALL]
        return whole_and_parts(
            whole._running_totals(),
            f"{ALL}: running total, {whole.series.season}",
            whole._amount_of(target),
            largest,
            heading,
        )

    def save(self, path: str | PathLike) -> None:
        """Write the draws, data, model and priors to one netCDF file, which :func:`load` and ArviZ both open.

        Parameters
        ----------
        path
            The file. One that is there already is replaced only if all goes well.
        """
        storage.write(storage.StoredPanel(self.model, self.panel, self.method, self.seed, self.idata, self.about), path)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        table = self._shown(DEFAULT_QUANTILES, None).to_html(
            max_rows=MOST_ROWS_SHOWN, float_format=wording.number, classes="tex2jax_ignore mathjax_ignore"
        )
        return summary.lines_as_html(ALL, self._lines(DEFAULT_QUANTILES, None)) + table
