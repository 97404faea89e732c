"""What ``auto`` picks, against the manual's table."""

import numpy as np
import pytest

import seasoncast as sc
from seasoncast.inference.choice import choose

RARE = [0, 3, 0, 0, 0, 6, 0, 3, 1]


@pytest.mark.parametrize(
    ("values", "settings", "expected"),
    [
        (RARE, {}, "thinning"),
        (RARE, {"priors": {"total": "Poisson(5)"}}, "thinning"),
        (RARE, {"priors": {"growth": "Normal(0, 1)"}}, "structural"),
        (RARE[:3], {}, "structural"),  # no finished season
        ([0, 3, 0, 0, 0, 7, 0, 3, 1], {}, "structural"),  # ten events in one
        ([0, 3, 0, 0, 0, 6, 0, 3, 0.5], {}, "structural"),
        ([0, 3, 0, 0, 0, 6, 0, 3, -1], {}, "structural"),
        ([0, 3, 0, 1, 0, 6, 0, 3], {}, "structural"),  # only half are zero
    ],
)
def test_only_rare_events_go_to_thinning(values, settings, expected):
    choice = choose("auto", sc.Series.of(values, 4), settings)
    assert choice.model.name == expected
    assert [note.kind for note in choice.notes] == [sc.NoteKind.MODEL_CHOSEN]


def test_one_event_is_added_to_every_period():
    assert choose("auto", sc.Series.of(RARE, 4)).model.shares == pytest.approx(np.array([1, 10, 1, 4]) / 16)
