"""What ``auto`` picks, against the manual's table."""

import pytest

import seasoncast as sc
from seasoncast.inference.choice import choose

RARE = [0, 3, 0, 0, 0, 6, 0, 3, 1]


@pytest.mark.parametrize(
    ("values", "settings", "expected"),
    [
        (RARE, {}, "lumpy"),
        (RARE, {"priors": {"total": "Poisson(5)"}}, "lumpy"),
        (RARE, {"priors": {"growth": "Normal(0, 1)"}}, "structural"),  # which only structural has
        (RARE, {"form": "smooth"}, "structural"),
        (RARE[:3], {}, "structural"),  # too few to tell
        ([0, 0, 510, 0, 0, 525, 0, 0, 0, 0, 520, 0, 0, 0, 530, 0, 0], {}, "scheduled"),
        ([40, 52, 47, 61, 43, 55, 49, 63, 44], {}, "structural"),
    ],
)
def test_auto_picks_the_model_that_suits_the_line(values, settings, expected):
    choice = choose("auto", sc.Series.of(values, 4), settings)
    assert choice.model.name == expected
    assert [note.kind for note in choice.notes] == [sc.NoteKind.MODEL_CHOSEN]
