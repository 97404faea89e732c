"""The inputs that a plan and known amounts add to any model's. In a panel, each has a first axis for the series."""

from dataclasses import dataclass
from typing import NamedTuple

from seasoncast.hints import Floats
from seasoncast.models.inputs import Inputs, stored_as

# The degrees of freedom of a plan's errors, and of its bias. Few, since both are now and then far larger than usual.
ERROR_FREEDOM = 3
BIAS_FREEDOM = 2  # for which `trust.py` has closed forms

# The dimensions of the variables. A panel's have `series` before these.
PLAN_DIMS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("plan_trust", "plan_weight", "plan_error", "plan_bias"), ()),
    **dict.fromkeys(("plan_shape_trust", "plan_shape_weight", "plan_shape_error"), ()),
    "plan_shock": (),
    "plan_noise": ("step",),
}
KNOWN_DIMS = dict.fromkeys(("known_pick", "known_noise", "known_amount", "known_added"), ("known",))
# The observed variables that say how far to trust a plan. They are no part of a series' own likelihood.
PLAN_RECORDS = ("plan_record", "plan_past_gap", "plan_gap", "plan_shape_record")


class Cases(NamedTuple):
    """Sums, or single periods, that both the plan and history forecast. Each array is (case,)."""

    actual: Floats
    history: Floats  # the median of the forecast from history alone
    spread: Floats  # about that forecast's sd
    planned: Floats  # by the plan, with the part of its error so far that is carried forward
    biased: Floats  # what a bias of 1 would add to that
    size: Floats  # what an error of 1 would
    counts: Floats  # 1, or 0 for padding


@dataclass(frozen=True, kw_only=True)
class TotalRecord(Inputs):
    """The sums on record; see :class:`Cases`."""

    actual: Floats = stored_as("plan_record_data")
    history: Floats = stored_as("plan_record_history")
    spread: Floats = stored_as("plan_record_spread")
    planned: Floats = stored_as("plan_record_planned")
    biased: Floats = stored_as("plan_record_biased")
    size: Floats = stored_as("plan_record_size")
    counts: Floats = stored_as("plan_record_counts")
    gap: Floats = stored_as("plan_past_gap_data")  # history less the plan


@dataclass(frozen=True, kw_only=True)
class ShapeRecord(Inputs):
    """The single periods on record, with both forecasts scaled to the sum that came; see :class:`Cases`."""

    actual: Floats = stored_as("plan_shape_record_data")
    history: Floats = stored_as("plan_shape_record_history")
    spread: Floats = stored_as("plan_shape_record_spread")
    planned: Floats = stored_as("plan_shape_record_planned")
    size: Floats = stored_as("plan_shape_record_size")
    counts: Floats = stored_as("plan_shape_record_counts")


@dataclass(frozen=True, kw_only=True)
class PlanInputs(Inputs):
    """A plan for the periods to come, its record, and the priors of how far to trust it."""

    planned: Floats = stored_as("plan_ahead")  # (step,) as in `Cases`, and zero where the plan has nothing
    biased: Floats = stored_as("plan_ahead_biased")  # (step,)
    size: Floats = stored_as("plan_ahead_size")  # (step,) with the series' sign
    shape_size: Floats = stored_as("plan_ahead_shape_size")  # (step,) zero for one with no figure to itself
    seasons: Floats = stored_as("plan_seasons")  # (season, step) 1 for each step that the plan covers
    support: Floats = stored_as("plan_support")  # (2,) the least and the most that a period can bring

    # History's forecast less the plan, over the periods to come. The first three are fractions of their size.
    gap: Floats = stored_as("plan_gap_data")
    gap_biased: Floats = stored_as("plan_gap_biased")  # zero with no record, so that no bias can explain a gap away
    gap_spread: Floats = stored_as("plan_gap_spread")
    gap_counts: Floats = stored_as("plan_gap_counts")
    record: TotalRecord
    shapes: ShapeRecord

    # Each is (2,): a location and a scale. Those of the errors are of their logarithms.
    trust_prior: Floats = stored_as("plan_trust_prior")
    error_prior: Floats = stored_as("plan_error_prior")
    bias_prior: Floats = stored_as("plan_bias_prior")
    shape_trust_prior: Floats = stored_as("plan_shape_trust_prior")
    shape_error_prior: Floats = stored_as("plan_shape_error_prior")
    bias_ratio: Floats = stored_as("plan_bias_ratio")  # the scale of a line's own bias, over that of its error


@dataclass(frozen=True, kw_only=True)
class KnownInputs(Inputs):
    """Amounts that are certain or likely. A *window* is the periods in which some floors are set against history."""

    middle: Floats = stored_as("known_middle")  # (known,)
    sd_below: Floats = stored_as("known_sd_below")  # (known,)
    sd_above: Floats = stored_as("known_sd_above")  # (known,)
    chance: Floats = stored_as("known_chance")  # (known,)
    step: Floats = stored_as("known_step")  # (known, step) 1 at its own
    window: Floats = stored_as("known_window")  # (known, window) 1 at its own, if it is a floor
    window_steps: Floats = stored_as("known_window_steps")  # (window, step) -1 in place of 1 for negative floors


@dataclass(frozen=True, kw_only=True)
class OwnersInputs(Inputs):
    """Whichever of the two a series has."""

    plan: PlanInputs | None = None
    known: KnownInputs | None = None

    def of_series(self, position: int) -> "OwnersInputs":
        """Return one series' part of a panel's."""
        return OwnersInputs.of({name: values[position] for name, values in self.as_dict().items()})

    def __bool__(self) -> bool:
        return self.plan is not None or self.known is not None
