"""The totals of many series that have the same dates and gaps. Each gets the same bits as it would alone."""

import threading

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Floats
from seasoncast.models import Structural
from seasoncast.models.exact.posterior import Solved
from seasoncast.models.structural import assembly
from seasoncast.models.structural.cautions import (
    anomaly_cautions,
    cautions_of,
    explains_the_latest,
    short_history,
)
from seasoncast.models.structural.exact.rule import NODES
from seasoncast.models.structural.exact.sums import BY_ARRAYS
from seasoncast.models.structural.exact.totals import solver_for
from seasoncast.models.structural.inputs import Matrices
from seasoncast.models.structural.layout import lay_out
from seasoncast.models.structural.plain import are_plain, plain_layout
from seasoncast.models.structural.scale import Scale

# A series by itself is mostly the interpreter's work. Threads that fought over that would take longer than one does.
_one_thread_at_a_time = threading.Lock()


class ManySolver:
    """Call it with rows of values, laid out like ``template`` and followed by any running amount."""

    def __init__(self, model: Structural, template: Series, is_large: bool = False) -> None:
        self.model = model
        self.template = template
        self.table = model.table_for(template)
        self.steps = BY_ARRAYS
        self.plain = plain_layout(template)
        if is_large and self.plain is not None:
            from seasoncast.models.structural.exact.compiled import BY_LOOPS

            self.steps = BY_LOOPS

        if self.plain is not None:
            self.plain_matrices = Matrices.of(model.matrices(template, self.plain))
            self.plain_solver = solver_for(self.plain_matrices, self.plain.past_count, template.n_left)
            self.plain_cautions = short_history(template, self.plain)

    def __call__(self, values: Floats) -> Solved:
        """The rest of each one's season at each node, and its cautions."""
        rests: Floats = np.empty((len(values), NODES))
        cautions: dict[int, list[str]] = {}
        is_plain = are_plain(self.plain, self.template, values)
        if self.plain is not None and is_plain.any():
            rows = values[is_plain]
            sums = np.ascontiguousarray(self.plain.sums(rows))
            scale = Scale.of(self.model.scales(self.plain, sums, rows[:, self.template.observed]))
            plain_rests, chances = self.plain_solver.of_many(self.plain_matrices, sums, scale, self.steps)
            if is_plain.all():  # as is usual, so a copy is spared
                rests = plain_rests
            else:
                rests[is_plain] = plain_rests
            of_anomalies = anomaly_cautions(chances, self.template, self.plain)
            for row, own in zip(np.flatnonzero(is_plain), of_anomalies, strict=True):
                cautions[int(row)] = self.plain_cautions + own
        if not is_plain.all():
            with _one_thread_at_a_time:
                for row in np.flatnonzero(~is_plain):
                    rests[row], cautions[int(row)] = self._alone(values[row])
        return Solved(rests, [cautions[row] for row in range(len(values))])

    def _alone(self, values: Floats) -> tuple[Floats, list[str]]:
        series = self.template._with_amounts(values)
        layout = lay_out(series)
        inputs = assembly.inputs_of(series, self.table, layout)
        (rests,), chances = solver_for(inputs.matrices, layout.past_count, series.n_left).of_one(inputs)
        cautions = cautions_of(series, layout, stated=[])
        if not explains_the_latest(inputs.held.chance):
            cautions += anomaly_cautions(chances, series, layout)[0]
        return rests, cautions
