"""The series of a panel that are not smooth, and what the panel as a whole says of them.

A lumpy line follows its groups' shared path, and borrows the panel's pattern of days and its priors. A scheduled line,
and one whose timing moves, is forecast from its own values: its amounts are not of the period in which they come.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from seasoncast.data import Related, Series
from seasoncast.data.by_series import for_each_series, over_blocks
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models import Lumpy, Model, Scheduled, Structural
from seasoncast.models.forms import Form
from seasoncast.models.lumpy.factors import day_factors
from seasoncast.models.lumpy.inputs import LumpyInputs
from seasoncast.models.lumpy.layout import Borrowed, are_small_counts, lay_out
from seasoncast.models.structural import timing
from seasoncast.models.structural.calendars import periods_a_cycle
from seasoncast.models.structural.effects import effects_of
from seasoncast.models.structural.exact import StructuralPosterior
from seasoncast.models.structural.layout import lay_out as lay_out_smooth
from seasoncast.models.weighing import ALONE, Leaning, are_doubtful, model_for, unevenness

# A panel is a ledger, or a catalogue of slow sellers, if at least this share of its series are uneven.
LEAST_UNEVEN = 0.3
# Its lines then lean towards lumpy or, if they mostly repeat last year's pattern, towards timing.
IN_A_LUMPY_LEDGER = Leaning(lumpy_odds=0.0, dense_odds=0.0)
IN_A_SEASONAL_LEDGER = Leaning(lumpy_odds=-8.0, dense_odds=-20.0, timing_weight=0.8)
# They do if the median one is less uneven against a year before than this share of that against the period before.
REPEATS = 0.85
# With at least this many slow sellers, their rates give a prior for each one's. Its log sd is at least the next.
LEAST_SLOW_SELLERS = 10
LEAST_LOG_SD = 0.7
# Half a sale is added to each one's count, so that one with none has a logarithm.
HALF_A_SALE = 0.5


class PanelForms(NamedTuple):
    """What the panel as a whole says of the forms of its series."""

    chosen: str | None  # the user's, for them all
    leaning: Leaning
    borrowed: Borrowed
    log_rate: tuple[float, float] | None  # the mean and the sd, over its slow sellers, of their log sales a period

    @classmethod
    def of(cls, panel: Related, whole: Series, chosen: str | None) -> Self:
        """Return what a panel says. ``whole`` is the sum of its series' sizes."""
        lines = for_each_series(partial(Traits.of, whole), panel.values)
        log_rates = lines.log_rate[lines.is_slow]
        are_most_slow = len(log_rates) >= max(LEAST_SLOW_SELLERS, LEAST_UNEVEN * len(panel))
        log_rate = (float(log_rates.mean()), max(float(log_rates.std()), LEAST_LOG_SD)) if are_most_slow else None

        factors = np.ones(whole.steps[-1] + 1)
        if lines.is_uneven.any():
            events = np.sum(over_blocks(partial(_events_by_period, whole), panel.values, lines.is_uneven), axis=0)
            slots = np.r_[whole.observed, whole.steps]
            factors[slots] = day_factors(whole, slots, events)
        borrowed = Borrowed(int(whole.observed[-1]), factors, unit=HALF_A_SALE / len(whole.observed))
        return cls(chosen, _leaning(whole, lines), borrowed, log_rate)


class Traits(NamedTuple):
    """What each of a panel's series says of the panel. Each field is (series,)."""

    is_uneven: Mask
    is_slow: Mask
    is_rough: Mask  # or uneven
    log_rate: Floats  # of its sales a period
    against_last_year: Floats  # negative if it repeats last year's pattern

    @classmethod
    def of(cls, whole: Series, rows: Floats) -> Self:
        """Return those of some series' ``rows`` of values."""
        values = np.nan_to_num(rows)
        is_uneven = are_doubtful(replace(whole, events=()), values)
        periods = np.isfinite(rows).sum(axis=1)
        sizes = np.abs(values[:, whole.observed])
        cycle = periods_a_cycle(whole)
        latest = sizes[:, -max(sizes.shape[1] - cycle + 1, 2) :]
        return cls(
            is_uneven=is_uneven,
            is_slow=is_uneven & are_small_counts(values),
            is_rough=is_uneven | timing.may_be_rough(whole, values),
            log_rate=np.log((np.abs(values).sum(axis=1) + HALF_A_SALE) / np.maximum(periods, 1)),
            against_last_year=unevenness(sizes, cycle) - REPEATS * unevenness(latest, 1),
        )


def _events_by_period(whole: Series, values: Floats, is_uneven: Mask) -> Floats:
    """Return the uneven lines' sum, in which each counts by how many like amounts it has, however large those are."""
    sizes = np.abs(np.nan_to_num(values[is_uneven][:, whole.observed]))
    return (sizes.sum(axis=1) / (sizes**2).sum(axis=1)) @ sizes


def _leaning(whole: Series, lines: Traits) -> Leaning:
    """Return the prior of the forms in a panel of these lines."""
    if lines.is_rough.mean() < LEAST_UNEVEN:
        return ALONE
    repeats = np.median(lines.against_last_year[lines.is_rough]) < 0
    has_months = whole.calendar.unit in ("month", "number", "period")
    return IN_A_SEASONAL_LEDGER if repeats and has_months else IN_A_LUMPY_LEDGER


class OwnLine(NamedTuple):
    """A series that has a model of its own."""

    row: int  # in its job
    series: Series
    model: Model
    form: Form
    cautions: list[str]
    lumpy: LumpyInputs | None = None  # without the shared path
    keys: Ints | None = None  # (past,) of a lumpy line's blocks

    def scalable(self, factor: float) -> float:
        """Return a factor for the line's draws, or 1 if they are counts, which must stay whole."""
        return 1.0 if are_small_counts(np.nan_to_num(self.series.values)) else factor


def own_line(forms: PanelForms, smooth: Structural, series: Series, row: int) -> OwnLine | None:
    """Return a series' own model, or None if it is to be pooled as a ``smooth`` one."""
    try:
        form, model = _form_and_model(forms, smooth, series)
        if model is None:
            return None
        if form is not Form.LUMPY:
            return OwnLine(row, series, model, form, model.cautions(series))
        layout = lay_out(series, forms.borrowed)
    except InputError as error:
        raise InputError(error.note.prefixed(f"In {series.name!r}: ", series.name)) from None
    inputs = layout.inputs
    if inputs.are_counts and forms.log_rate:
        mean, sd = forms.log_rate
        inputs = replace(inputs, prior=replace(inputs.prior, level_mean=mean - np.log(inputs.unit), level_sd=sd))
    return OwnLine(row, series, model, form, [], inputs, layout.past.key)


def _form_and_model(forms: PanelForms, smooth: Structural, series: Series) -> tuple[Form, Model | None]:
    """Return the form that the user chose or else the one that suits, and any model of the series' own."""
    priors = {name: prior for name, prior in smooth.priors.items() if name in effects_of(series).prior_names}
    if forms.chosen:
        models = {Form.LUMPY: Lumpy(), Form.SCHEDULED: Scheduled()}
        return Form(forms.chosen), models.get(Form(forms.chosen)) or replace(smooth, priors=priors, form=forms.chosen)
    values = series.values[series.observed]
    is_slow = are_small_counts(values) and not values.all()
    if forms.log_rate and is_slow and not (series.events or series.drivers):
        return Form.LUMPY, Lumpy()  # one more slow seller, though by itself it might pass for a launch or a schedule
    picked = model_for(series, forms.leaning)
    if picked is not Structural:
        return Form(picked.name), picked()

    layout = lay_out_smooth(series)
    sums = layout.sums(series.amounts)[None]
    if timing.have_stable_totals(layout, sums)[0]:
        return Form.TIMING, replace(smooth, priors=priors, form=Form.TIMING.value)
    is_rough = timing.are_rough(layout, sums)[0]
    # In a seasonal ledger, even a calm line may be better forecast by its own amounts, on the raw scale.
    is_among_rough = forms.leaning == IN_A_SEASONAL_LEDGER and timing.can_have_timing(layout) and values.any()
    if not (is_rough or is_among_rough):
        return Form.SMOOTH, None
    weight = forms.leaning.timing_weight
    model = Structural(priors=priors, regimes=timing.with_timing_submodels(smooth.table_for(series), weight))
    if StructuralPosterior(model, series).form_taken() == Form.SMOOTH:
        return Form.SMOOTH, None
    return Form.TIMING if is_rough else Form.SMOOTH, model


def rows_to_weigh(forms: PanelForms, template: Series, values: Floats) -> Ints:
    """Return which rows of ``values``, which have the template's dates and gaps, may be anything but smooth."""
    if forms.chosen == Form.SMOOTH:
        return np.zeros(0, int)
    if forms.chosen or forms.leaning != ALONE:
        return np.arange(len(values))
    return np.flatnonzero(are_doubtful(template, values) | timing.may_be_rough(template, values))
