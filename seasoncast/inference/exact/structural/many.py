"""The totals of many series that have the same dates and gaps. Each gets the same bits as it would alone."""

from dataclasses import replace

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Floats, Mask
from seasoncast.inference.exact.structural.rule import NODES
from seasoncast.inference.exact.structural.totals import Solver
from seasoncast.models import Structural
from seasoncast.models.structural import assembly, life
from seasoncast.models.structural.calendars import CalendarClass, calendar_class
from seasoncast.models.structural.inputs import Matrices
from seasoncast.models.structural.layout import Layout, lay_out
from seasoncast.models.structural.scale import Scale


class ManySolver:
    """Call it with rows of values, laid out like ``template`` and followed by any running amount."""

    def __init__(self, model: Structural, template: Series) -> None:
        self.model = model
        self.template = template
        self.table = model.table_for(template)
        self.solvers: dict[bytes, Solver] = {}

        # Days have factors that come from their own values. Other series have the layout of one that is never zero,
        # unless their life gives them another.
        self.plain: Layout | None = None
        kind = calendar_class(template)
        if kind is not CalendarClass.DAILY and not (kind is CalendarClass.INTRADAY and template.holidays):
            self.plain = lay_out(replace(template, values=np.where(np.isnan(template.values), np.nan, 1)))
            matrices = Matrices.of(model.matrices(template, self.plain))
            self.plain_solver = Solver(matrices, self.plain.past_count, template.n_left)

    def __call__(self, values: Floats) -> Floats:
        """The rest of each one's season at each node, sorted: (series, node)."""
        rests = np.empty((len(values), NODES))
        is_plain = self._are_plain(values)
        if self.plain is not None and is_plain.any():
            rows = values[is_plain]
            sums = np.ascontiguousarray(self.plain.sums(rows))
            scale = Scale.of(self.model.scales(self.plain, sums, rows[:, self.template.observed]))
            rests[is_plain] = self.plain_solver.remainders(sums, scale)
        for row in np.flatnonzero(~is_plain):
            rests[row] = self._alone(values[row])
        return rests

    def _are_plain(self, values: Floats) -> Mask:
        """Which surely have no launch, no end, no constant and no place that is always shut."""
        if self.plain is None:
            return np.zeros(len(values), bool)
        seen = values[:, self.template.observed]
        is_plain = (seen[:, 0] != 0) & (seen[:, -2:].std(axis=1) > 0)
        if seen.all() or self.plain.timeline.width > 1:
            return is_plain
        place = self.plain.points.place[self.plain.past.block_of]
        is_zero = values[:, self.plain.past.slots] == 0
        zeros = is_zero @ np.eye(place.max() + 1)[place]  # (series, place)
        return is_plain & (zeros < life.LEAST_SHUT_CYCLES).all(axis=1)

    def _alone(self, values: Floats) -> Floats:
        running = self.template.running and self.template.running._replace(amount=float(values[-1]))
        series = replace(self.template, values=values[: len(self.template.values)], running=running)
        layout = lay_out(series)
        inputs = assembly.inputs_of(series, self.table, layout)
        if layout.key not in self.solvers:
            if len(self.solvers) == assembly.GEOMETRIES_KEPT:
                del self.solvers[next(iter(self.solvers))]
            self.solvers[layout.key] = Solver(inputs.matrices, layout.past_count, series.n_left)
        return self.solvers[layout.key].of_one(inputs)
