"""The scheduled model's settings and inputs."""

from dataclasses import dataclass
from typing import ClassVar, override

import numpy as np

from seasoncast.data import Series
from seasoncast.data.sums import sign_of
from seasoncast.errors import InputError
from seasoncast.hints import ArrayLibrary, Coords, Data, Draws, Floats, Ints, Mask, PyMCModel
from seasoncast.models.base import Model, Supports, VariableDims
from seasoncast.models.forms import Form
from seasoncast.models.gaussian_errors import draws_given_others, normal_given_others
from seasoncast.models.hooks import Summands
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.scheduled.schedule import Schedule, Tallies, schedule_of
from seasoncast.models.structural.effects import refuse_effects
from seasoncast.models.structural.scale import SMALL_COUNT
from seasoncast.models.structural.timelines import timeline_of
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import Option, Remedy

# The priors of the instalments' log sizes. Time is in cycles, and the last two are log-normal.
LEVEL_SD = 1.0
GROWTH_MEAN = 0.02
GROWTH_SD = 0.025
NOISE_MEDIAN = 0.06
DRIFT_MEDIAN = 0.02
LOG_SD = 1.2
# The noise has this much more in it, or equal instalments would leave the posterior no least value.
LEAST_NOISE = 0.001
# The four chances of an instalment's timing, in the order of `Tallies`.
CHANCES = ("skip_chance", "miss_chance", "late_chance", "arrival_chance")


@dataclass(frozen=True, kw_only=True)
class ScheduledInputs(Inputs):
    """The instalments that have been paid, and those that are *due*: not paid, and within reach of the steps."""

    y: Floats = stored_as("y_data")  # (paid,) each one's log size over the unit, with the small amounts before it
    time: Floats = stored_as("when")  # (paid + due,) of its due date, in cycles from the first
    happened: Ints = stored_as("timing_data")  # (chance,) how often
    trials: Ints  # (chance,)
    delay: Ints  # (delay,) the periods by which an instalment may miss its date
    # (due, delay) the step in which it would then come; one more than the last for any later, and -1 if that is past.
    lands_on: Ints
    step_due: Ints  # (step,) the instalment that its small amounts belong to
    step_share: Floats  # (step,) of that instalment
    paid_share: float  # of an instalment, in the payment itself
    unit: float  # which is negative for a cost
    is_count: Mask = stored_as("whole")
    unpaid: Ints = stored_as("unpaid_data")  # (due,) all 1: that they have not come is an observation


@dataclass(frozen=True, kw_only=True)
class Scheduled(Model):
    """One payment at each due date, or near it: a rent, a payroll, a quarterly or a yearly invoice.

    The log of each instalment is a drifting level plus noise. Its date is apart from its amount: it may be early, late
    or skipped. So one that is late is still to come, and one that came early is not paid again. The due dates are found
    from the payments: every so many periods or days, or by a rule such as the month's last working day.

    Parameters
    ----------
    priors
        Beliefs about ``total`` and ``share``. Under NUTS also ``noise`` and ``drift``, the sds of an instalment's log
        around the level and of the level's change in a year.

    Examples
    --------
    >>> import seasoncast as sc
    >>> invoices = sc.Series.of([0, 100, 0, 0, 0, 104, 0, 0, 0, 103, 0, 0, 0, 0], period=4)
    >>> round(sc.fit(sc.Scheduled(), invoices).total(0.5).item(), -1)
    100.0
    """

    name: ClassVar[str] = "scheduled"
    parameters: ClassVar[Supports] = {"noise": "positive", "drift": "positive"}
    reads_calendar: ClassVar[bool] = True
    unscored_variables: ClassVar[tuple[str, ...]] = ("timing", "unpaid")
    share_variables: ClassVar[tuple[str, ...]] = ("timing", "unpaid")
    dims: ClassVar[VariableDims] = {
        **dict.fromkeys(("timing", "trials"), ("chance",)),
        **dict.fromkeys(("instalment", "future_noise", "delay_pick", "unpaid"), ("due",)),
        **dict.fromkeys(("level", "level_step"), ("any_instalment",)),
    }
    _folder: ClassVar[str] = "scheduled"

    @override
    def data(self, series: Series) -> Data:
        refuse_effects(series, self.name)
        return inputs_of(series, _need_schedule(series)).as_dict()

    @override
    def generative_graph(self, data: Data) -> None:
        self._graph_module().add_generative_variables(self, data)

    @override
    def summands_of_y(self, series: Series, data: Data) -> Summands:
        schedule = _need_schedule(series)
        return Summands(schedule.slots[schedule.paid_at], np.arange(len(schedule.paid_at)))

    @override
    def amounts_of_y(self, data: Data, y: Floats, xp: ArrayLibrary = np) -> Floats:
        return data["unit"] * xp.exp(y)

    @override
    def slots(self, series: Series) -> Ints:
        schedule = _need_schedule(series)
        return schedule.slots[schedule.due[schedule.paid]]

    @override
    def coords(self, series: Series) -> Coords:
        schedule = _need_schedule(series)
        due = series.labels(schedule.slots[_due_within_reach(series, schedule)])
        paid = series.labels(self.slots(series))
        return super().coords(series) | {"due": due, "any_instalment": paid + due, "chance": list(CHANCES)}

    @override
    def form_taken(self, series: Series, draws: Draws) -> str:
        return Form.SCHEDULED

    @override
    def cautions(self, series: Series) -> list[str]:
        schedule = _need_schedule(series)
        due = schedule.due[schedule.first_open]
        if due > schedule.now:
            return []
        (period,) = series.labels([schedule.slots[due]])
        text = f"The payment that was due in {period} has not come. It is taken to be late, or perhaps skipped."
        return [Note(NoteKind.OVERDUE, text, period=period)]

    @override
    def components(self, series: Series, means: Data) -> dict[str, Floats]:
        inputs = inputs_of(series, _need_schedule(series))
        paid = slice(len(inputs.y))
        mean, of_level = level_prior(inputs.time[paid], means["drift"])
        noise = (means["noise"] ** 2 + LEAST_NOISE**2) * np.eye(len(mean))
        level = mean + of_level @ np.linalg.solve(of_level + noise, inputs.y - mean)
        y, trend = inputs.unit * np.exp([inputs.y, level])
        return {"y": y, "trend": trend, "seasonal": 0 * y, "irregular": y - trend}

    @override
    def given_others(self, series: Series, draws: Draws) -> Floats:
        return normal_given_others(*_gradient_and_precision(inputs_of(series, _need_schedule(series)), draws))

    @override
    def replicate_given_others(self, series: Series, draws: Draws, rng: np.random.Generator) -> Floats:
        inputs = inputs_of(series, _need_schedule(series))
        return draws_given_others(inputs.y, *_gradient_and_precision(inputs, draws), rng)

    @override
    def has_independent_values(self, built: PyMCModel) -> bool:
        return "level" in built.named_vars

    @override
    def seasons_of(self, series: Series, observed: Draws) -> None:
        return None  # `y` is of instalments, and not of periods


def level_prior(time: Floats, drift: Floats | float) -> tuple[Floats, Floats]:
    """Return the mean and the covariance of the level at some times, for each ``drift`` if there are several."""
    walk = np.multiply.outer(np.square(drift), np.minimum.outer(time, time))
    return GROWTH_MEAN * time, LEVEL_SD**2 + GROWTH_SD**2 * np.outer(time, time) + walk


def _gradient_and_precision(inputs: ScheduledInputs, draws: Draws) -> tuple[Floats, Floats]:
    """Return both for each instalment's log size, with the level integrated out: (draw, paid)."""
    mean, of_level = level_prior(inputs.time[: len(inputs.y)], draws["drift"])
    precision = np.linalg.inv(of_level + np.multiply.outer(draws["noise"] ** 2 + LEAST_NOISE**2, np.eye(len(mean))))
    return precision @ (inputs.y - mean), precision.diagonal(axis1=1, axis2=2)


def _need_schedule(series: Series) -> Schedule:
    """Return a series' schedule, or refuse it."""
    schedule = schedule_of(series) if len(series.observed) else None
    if schedule is None:
        text = "scheduled needs at least two payments of about one size at a regular interval, with little in between."
        raise InputError(text, kind=NoteKind.UNSUITED_DATA, remedy=Remedy("Use {}.", Option("form", Form.LUMPY.value)))
    return schedule


def _due_within_reach(series: Series, schedule: Schedule) -> Ints:
    """Return the periods of the due dates that are not paid, up to the first that is after the last step."""
    last_step = np.searchsorted(schedule.slots, series.steps[-1])
    last = max(int(np.searchsorted(schedule.due, last_step)), schedule.first_open)
    return schedule.due[schedule.first_open : last + 1]


def inputs_of(series: Series, schedule: Schedule) -> ScheduledInputs:
    """Return the arrays that the graph and the exact posterior share."""
    values = series.amounts
    due = _due_within_reach(series, schedule)
    steps = np.searchsorted(schedule.slots, series.steps)  # as periods
    delay = np.arange(-round(schedule.interval / 2), round(schedule.interval) + 1)
    lands = due[:, None] + delay
    lands_on = np.where(np.isin(lands, steps) | (lands > steps[-1]), np.searchsorted(steps, lands), -1)

    sizes = np.maximum(schedule.amounts + schedule.between, schedule.amounts / 2)
    unit = float(np.exp(np.log(sizes).mean()))
    paid_share = float(schedule.amounts.sum() / sizes.sum())
    timeline = timeline_of(series)
    periods = np.r_[schedule.due[schedule.paid], due]
    happened, failed = np.array(Tallies.of(schedule)).T
    return ScheduledInputs(
        y=np.log(sizes / unit),
        time=(periods - periods[0]) / (timeline.blocks_a_cycle * timeline.width),
        happened=happened,
        trials=happened + failed,
        delay=delay,
        lands_on=lands_on,
        step_due=np.minimum(np.searchsorted(due, steps), len(due) - 1),
        step_share=(1 - paid_share) / schedule.interval * series.still_to_come,
        paid_share=paid_share,
        unit=float(sign_of(values)) * unit,
        is_count=np.array((np.nan_to_num(values) % 1 == 0).all() and unit <= SMALL_COUNT),
        unpaid=np.ones(len(due), int),
    )
