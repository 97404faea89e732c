import numpy as np
import pandas as pd

from seasoncast import NoteKind
from seasoncast.data import read_panel
from tests.refusals import noted


def long(**values_by_name):
    rows = [(name, period, value) for name, values in values_by_name.items() for period, value in enumerate(values, 1)]
    return pd.DataFrame(rows, columns=["unique_id", "ds", "y"])


def test_batches_hold_each_readable_series_once_and_as_it_reads_alone():
    frame = long(a=[3, 1, 4, 1, 5], short=[2, 7, 1], b=[9, 2, 6, 5, 3], faulty=[1, "2x", 2, 3, 4])
    panel = read_panel(frame, period=2)
    faults = {}
    batches = list(panel.batches(faults))
    assert [batch.positions.tolist() for batch in batches] == [[0, 2], [1]]
    assert list(faults) == [3]
    for batch in batches:
        for row, position in enumerate(batch.positions):
            np.testing.assert_array_equal(batch.series(row).values, panel.series(position).values)


def test_a_twin_that_ends_in_zeros_is_still_queried():
    panel = read_panel(long(a=[3, 1, 4, 1, 5, 9], b=[3, 1, 4, 1, 0, 0]), period=3)
    faults = {}
    assert [batch.positions.tolist() for batch in panel.batches(faults)] == [[0]]
    assert noted([faults[1]], NoteKind.AMBIGUOUS, "as_of", zeros=2)
