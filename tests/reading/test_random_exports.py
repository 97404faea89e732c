"""Each random export is read back exactly, or refused with its cause."""

import io

import pytest

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.reading.audit.roles import UNEXPLAINED
from tests.exports import random_export
from tests.refusals import noted

BATCH = 25


def check(seed):
    export = random_export(seed)
    about = f"seed {seed}: {export.forms}"
    try:
        found = sc.audit(io.BytesIO(export.content), **export.options)
    except sc.InputError as error:
        assert noted([error.note], NoteKind.BAD_CELL, cell=export.cause), f"{about}: {error}"
        return

    faults = found.series[found.series["status"] != "ok"]
    assert len(faults) == bool(export.cause), f"{about}: {faults['status'].tolist()}"
    assert len(noted(faults["status"], NoteKind.BAD_CELL, cell=export.cause)) == len(faults), about
    assert len(found.series) == len(export.expected), f"{about}: {found.series['unique_id'].tolist()}"
    for name, own in found.tidy.groupby("unique_id"):
        expected = export.expected[None if None in export.expected else name]
        assert own["y"].tolist() == pytest.approx(expected, abs=1e-6), about
        assert own["is_over"].all(), about
        assert own["period"].iloc[0].endswith("01"), about
        assert export.first_month is None or own["period"].iloc[0] == str(export.first_month), about
    assert UNEXPLAINED.text not in found.cells["role"].tolist(), f"{about}\n{found.cells}"
    assert export.cause or found.totals["agrees"].all(), f"{about}\n{found.totals}"


@pytest.mark.parametrize("first", range(0, 50, BATCH))
def test_some(first):
    for seed in range(first, first + BATCH):
        check(seed)


@pytest.mark.study
@pytest.mark.parametrize("first", range(0, 5000, 200))
def test_many(first):
    for seed in range(first, first + 200):
        check(seed)
