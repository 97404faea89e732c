"""Open a saved fit."""

from dataclasses import replace
from functools import partial

from seasoncast.inference.fitting import fit_model
from seasoncast.inference.registry import exact_posterior
from seasoncast.models import Structural
from seasoncast.models.structural.calendars import CalendarClass, calendar_class, periods_a_cycle
from seasoncast.notes import Note, NoteKind, kind_of
from seasoncast.results import storage
from seasoncast.results.fit import Fit

# The first format whose structural fits know the calendar and a series' life.
FORMAT_WITH_CALENDAR = 3
EARLIER_MODEL = Note(
    NoteKind.EARLIER_MODEL,
    "These figures are from the draws that an earlier structural model saved. Components, checks and updates use "
    "today's; fit the series again to get its forecast.",
)


def fit_of(stored: storage.StoredFit) -> Fit:
    """The fit of one series that a file holds."""
    fit = Fit(stored.model, stored.series, stored.method, stored.seed, None, stored.idata, stored.notes)
    if _is_of_an_earlier_model(stored):
        refit = partial(fit_model, stored.model_as_given, stored.series, "exact", stored.seed)
        notes = tuple(dict.fromkeys((*stored.notes, EARLIER_MODEL)))
        return replace(fit, model=stored.model_as_given, notes=notes, refit=refit)
    if stored.method != "exact":
        return fit
    # A file holds only draws, so an exact posterior is solved again from the stored model and series.
    return replace(fit, exact=exact_posterior(stored.model, stored.series))


def _is_of_an_earlier_model(stored: storage.StoredFit) -> bool:
    """Whether today's structural would lay the series out otherwise, even with the stored regimes."""
    if any(kind_of(note) is NoteKind.EARLIER_MODEL for note in stored.notes):  # it was opened and saved again
        return True
    if stored.format >= FORMAT_WITH_CALENDAR or not isinstance(stored.model, Structural):
        return False
    series = stored.series
    values = series.values[series.observed]
    has_weeks = calendar_class(series) in (CalendarClass.DAILY, CalendarClass.WEEKLY)
    may_have_a_life = not values.all() or len(set(values[-2:])) == 1
    return has_weeks or periods_a_cycle(series) != series.period or may_have_a_life
