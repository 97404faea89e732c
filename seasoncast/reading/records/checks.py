"""A total that the file states, beside ours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seasoncast import wording
from seasoncast.hints import Floats, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import named

# Each figure may have been rounded. This many times the root of their number is four standard deviations of that.
ROUNDING_SPREAD = 1.2
FLOAT_ERROR = 1e-9
MOST_DECIMALS = 6
SAMPLE_VALUES = 500


class TotalCheck(NamedTuple):
    """One of the file's totals."""

    address: int
    label: str
    stated: float
    ours: float
    agrees: bool


class Rounding(NamedTuple):
    """How finely a file's figures are written: 1 for whole numbers, 0.01 for pence."""

    step: float

    @classmethod
    def of(cls, values: Floats) -> "Rounding":
        """Judge by some of the values."""
        sample = np.nan_to_num(values[:: len(values) // SAMPLE_VALUES + 1])
        sample = sample[np.abs(sample) < wording.SCIENTIFIC_FROM]
        fitting = (
            places for places in range(MOST_DECIMALS) if np.allclose(sample, sample.round(places), 0, FLOAT_ERROR)
        )
        return cls(10.0 ** -next(fitting, MOST_DECIMALS))

    def allows(self, stated: float | Floats, ours: float | Floats, count: float | Floats) -> Mask:
        """Whether a total differs from a sum of ``count`` figures by no more than their rounding."""
        slack = self.step * np.minimum(ROUNDING_SPREAD * np.sqrt(count + 1), count / 2)
        return np.abs(stated - ours) <= slack + FLOAT_ERROR * (1 + np.abs(stated))


def notes_on(checks: Sequence[TotalCheck]) -> tuple[Note, ...]:
    """Say that the totals agree, or give the first that does not."""
    differing = [check for check in checks if not check.agrees]
    if not differing:
        text = "The file's own total agrees" if len(checks) == 1 else f"The file's own {len(checks):,} totals agree"
        return (Note(NoteKind.TOTALS_AGREE, f"{text} with ours."),) if checks else ()
    first = differing[0]
    more = f" So do {len(differing) - 1:,} more of its {len(checks):,} totals." if len(differing) > 1 else ""
    text = (
        f"{first.label!r} in {named(first.address)} differs from our sum: {first.stated:,.10g} against "
        f"{first.ours:,.10g}.{more} Check whether an amount is missing or mistyped; `seasoncast read FILE` lists them."
    )
    return (Note(NoteKind.TOTAL_DIFFERS, text),)
