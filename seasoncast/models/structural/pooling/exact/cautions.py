"""What a user must know about each of a job's series."""

import numpy as np

from seasoncast.models.structural.cautions import anomaly_cautions, explains_the_latest
from seasoncast.models.structural.pooling.exact.chunk import Chunk
from seasoncast.models.structural.pooling.model.own import KINDS

# By position in the panel, for the series that have any.
type Cautions = dict[int, list[str]]


def cautions_of(chunk: Chunk) -> Cautions:
    """Those that its layout gives it, and any anomaly beyond what it shares with the others."""
    found = {row: list(notes) for row, notes in chunk.members.cautions.items()}
    for rows, subject in chunk.subjects():
        count = subject.algebra.anomalies.shape[1]
        cells = chunk.progress.estimate.pairs[rows] % count + count * np.arange(len(rows))[:, None]
        chances = np.bincount(cells.ravel(), minlength=len(rows) * count).reshape(len(rows), count) / KINDS
        own = anomaly_cautions(chances, chunk.setting.template, subject.cohort.layout)
        for row, notes in zip(rows.tolist(), own, strict=True):
            steps = chunk.members.steps
            if notes and steps.unit[row] and not explains_the_latest(steps.held_chance[row]):
                found.setdefault(row, []).extend(notes)
    return {int(chunk.job.positions[row]): notes for row, notes in found.items()}
