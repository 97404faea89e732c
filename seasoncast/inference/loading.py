"""Open a saved fit."""

from dataclasses import replace
from functools import partial
from os import PathLike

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


def load(path: str | PathLike) -> Fit:
    """Read a fit written by :meth:`Fit.save`. Nothing in the file is run.

    Parameters
    ----------
    path
        The file. If it holds a model of your own, :func:`register` that first.

    Returns
    -------
    Fit
        With the draws and the figures that it was saved with.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import seasoncast as sc
    >>> fit = sc.fit("auto", sc.example("iowa", seen=6))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "fit.nc"))
    ...     again = sc.load(pathlib.Path(folder, "fit.nc"))
    >>> again.total().equals(fit.total())
    True
    """
    stored = storage.read(path)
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
