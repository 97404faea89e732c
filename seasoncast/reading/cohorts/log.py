"""From records that each have a cohort to a `CohortLog`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.cohorts import CohortLog, Runs
from seasoncast.data.counting import Length, TimeUnit
from seasoncast.data.hierarchy import ALL, key_text
from seasoncast.data.targets import InFile
from seasoncast.data.units import DAYS_PER_YEAR
from seasoncast.errors import InputError
from seasoncast.hints import Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region, named
from seasoncast.reading.cohorts import doubts, snapshots
from seasoncast.reading.cohorts.dates import (
    Age,
    are_years,
    day_named,
    days_in,
    days_of,
    known_on,
    length_of,
    lengths_at,
    unit_of_cohorts,
)
from seasoncast.reading.cohorts.runs import refuse_rows_outside, runs_of
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.names import tidy_name
from seasoncast.reading.records.record import Records
from seasoncast.reading.refusals import changed_by, note_at, use
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.reading.spellings.targets import is_a_table
from seasoncast.reading.tables.columns import cells_where
from seasoncast.reading.times import NO_TIME
from seasoncast.remedies import Option, Remedy, SuchAs

NOT_WITH_COHORTS = ("period", "every", "missing", "repeats", "events", "drivers", "known", "costs")
# A column holds dates, with some slips, if this share of it can be read so.
MOSTLY_DATES = 0.5
# Without a season, cohorts that are dated by the day are days if they span less than the first of these. Late rows
# that span more than the second land a year. Any others are months.
DAYS_FOR_DAYS = 250
DAYS_FOR_YEARS = 1.5 * DAYS_PER_YEAR


def refuse_other_options(options: ReadOptions) -> None:
    """Refuse what cannot be used with cohorts."""
    for name in (name for name in NOT_WITH_COHORTS if getattr(options, name) not in (None, (), {})):
        remedy = Remedy("Leave out {} or {}.", Option(name), Option("cohort"))
        raise InputError("That option is for rows with one date.", kind=NoteKind.CONFLICT, remedy=remedy)
    if is_a_table(options.plan) or isinstance(options.target, InFile):
        text = "With cohorts, a plan or a target is a column that has each cohort's figure. Add it to the data."
        raise InputError(text, kind=NoteKind.CONFLICT)
    if options.final_after is not None and length_of(options.final_after) is None:
        remedy = Remedy(
            "Give a number and a unit: {} or {}.", SuchAs("final_after", "9 years"), Option("final_after", "0 days")
        )
        raise InputError(f"Cannot read {options.final_after!r} as a length of time.", remedy=remedy)


def log_of(records: Records, options: ReadOptions, *, is_triangle: bool) -> tuple[CohortLog, list[Region]]:
    """Return the log, and the rows that were left out of it."""
    records.refuse_faults()
    column = records.others[records.cohort_columns["cohort"]]
    days = _dates_of_cohorts(column, records, options)
    unit = unit_of_cohorts(np.zeros(0, int) if days is None else days, options)
    beside = {"exposure": records.exposure, "plan": records.plan, "target": records.budget}
    rows = pd.DataFrame(
        {"series": records.codes, "cohort": days, "known": _known_days(records, days, unit), "amount": records.values}
        | {role: values for role, values in beside.items() if values is not None}
    )
    rows = snapshots.as_closing(rows) if options.cumulative and days is not None else rows
    has_amount = rows["amount"].notna()
    if options.as_of is None:
        doubts.refuse_strays(rows[has_amount], "known", records.rows)
    last_day = int(rows["known"][has_amount].max()) if has_amount.any() else NO_TIME
    as_of = last_day if options.as_of is None else day_named(options.as_of, options)
    is_later = (has_amount & (rows["known"] > as_of)).to_numpy()
    if not (has_amount & ~is_later).any():
        raise InputError(
            "No row has an amount that is known by then.", kind=NoteKind.NO_DATA, remedy=changed_by("as_of")
        )
    rows = rows[~is_later] if is_later.any() else rows
    left_out = [Region("known after the last day that counts", records.rows[is_later])]

    notes = [*records.notes, Note(NoteKind.LAYOUT, f"Cohorts from {column.name!r}.", cohort=column.name)]
    final_after = None if options.final_after is None else length_of(options.final_after)
    runs = None
    season = None
    if days is None:
        rows, runs, about = _named(rows, column, records, as_of, options)
        final_after = final_after or Length(0)
    else:
        doubts.refuse_strays(rows, "cohort", records.rows)
        season, about = _season(rows, unit, options)
    notes += about
    if options.cumulative is None:
        snapshots.refuse_if_may_be_cumulative(rows, is_triangle=is_triangle)
        notes += [Note(NoteKind.FORMAT, "Each cell is what its age added.", changed_by("cumulative"))] * is_triangle
    rows = rows.assign(address=records.rows[rows.index])
    rows = snapshots.changes(rows) if options.cumulative else rows
    if runs is not None:
        refuse_rows_outside(runs, rows, options)
    elif final_after is not None and season is not None:
        if options.cumulative and not is_triangle:
            final_after, about = snapshots.to_next_reading(rows, season, final_after)
            notes += about
        is_too_late, about = _after_final(rows, season, final_after)
        left_out.append(Region("known after its cohort was final", rows["address"][is_too_late].to_numpy()))
        rows = rows[~is_too_late] if is_too_late.any() else rows
        notes += about

    log = CohortLog(
        ids=pd.Index([records.name]) if records.ids is None else records.ids,
        rows=rows.drop(columns="address").reset_index(drop=True),
        as_of=as_of,
        season=season,
        runs=runs,
        final_after=final_after,
        are_snapshots=bool(options.cumulative),
        named=records.ids is not None,
        keys=records.keys,
        shows_keys=options.lists_keys,
        caption=records.caption,
        holidays=options.holidays,
        target=records.target,
        notes=tuple(notes),
        together=bool(options.together),
    )
    if is_triangle:
        doubts.refuse_missing_ages(log)
    return replace(log, notes=(*log.notes, *doubts.doubts_about(log, records, last_day))), left_out


def _dates_of_cohorts(column: pd.Series, records: Records, options: ReadOptions) -> Ints | None:
    """Return each row's cohort as a day, or None if they are named."""
    is_named = options.opens is not None or options.closes is not None
    days = np.full(len(column), NO_TIME) if is_named else days_in(column, options)
    unread = np.flatnonzero(days == NO_TIME)
    for row in unread[cells_where(column.iloc[unread], is_empty)]:
        text = f"it has no cohort under {column.name!r}. Add its date or its name, or leave the row out."
        raise InputError(note_at(records.rows[row], NoteKind.BAD_CELL, text, column=column.name))
    if len(unread) > MOSTLY_DATES * len(days):
        return None
    for row in unread:
        text = f"{str(column.iloc[row])!r} under {column.name!r} is not a date like the others. Correct it."
        raise InputError(note_at(records.rows[row], NoteKind.BAD_CELL, text, column=column.name))
    return days


def _known_days(records: Records, cohorts: Ints | None, unit: TimeUnit) -> Ints:
    """Return the day on which each row became known. Its time may be its age."""
    times = records.times
    if times.unit != "number" or are_years(times):
        return days_of(times, unit.start_month, at_end=True)
    if cohorts is None:
        text = f"{times.heading!r} holds numbers, and named cohorts need the date on which each row became known."
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=use("Name a column of dates with {}.", "time"))
    ages, places = np.unique(times.at, return_inverse=True)
    days = np.empty_like(cohorts)
    for place, length in enumerate(lengths_at([Age(age) for age in ages.tolist()], unit)):
        days[places == place] = known_on(cohorts[places == place], length, unit)
    return days


def _named(
    rows: pd.DataFrame, column: pd.Series, records: Records, as_of: int, options: ReadOptions
) -> tuple[pd.DataFrame, Runs, list[Note]]:
    """Return the rows with their places among the named cohorts, which are put in order of opening."""
    if options.season is not None:
        text = f"{column.name!r} holds names, and each named cohort has a run of its own."
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=use("Leave out {}.", "season"))
    codes, cells = pd.factorize(column.iloc[rows.index])
    spellings = pd.Series([key_text(tidy_name(cell)) for cell in cells])
    places, _ = pd.factorize(spellings.str.casefold())
    names = spellings.groupby(places).first().tolist()
    if ALL in names:
        raise InputError(f"A cohort is called {ALL!r}, as their sum is. Rename it.", kind=NoteKind.CONFLICT)
    rows = rows.assign(cohort=places[codes])
    runs, notes = runs_of(names, rows, records, as_of, options)
    order = np.lexsort((names, runs.days_after, runs.first_days))
    in_order = Runs([names[place] for place in order], runs.first_days[order], runs.days_after[order])
    return rows.assign(cohort=np.argsort(order)[rows["cohort"]]), in_order, notes


def _season(rows: pd.DataFrame, unit: TimeUnit, options: ReadOptions) -> tuple[TimeUnit, list[Note]]:
    """Return a dated cohort's length."""
    spacing = unit_of_cohorts(rows["cohort"].to_numpy(), options)  # of what is known
    if options.season is not None:
        season = TimeUnit(options.season, unit.start_month)  # type: ignore[arg-type]
        if season.days < spacing.days and rows["cohort"].nunique() > 2:  # noqa: PLR2004 - two dates show no spacing
            text = f"The cohorts are a {spacing.name} apart, so they cannot be told apart by the {season.name}."
            raise InputError(text, kind=NoteKind.CONFLICT, remedy=use("Use {}.", "season", spacing.name))
        return season, []
    span = np.ptp(rows["cohort"])
    are_late = (rows["known"] >= rows["cohort"]).mean() > 1 / 2 and (rows["known"] < rows["cohort"]).mean() < 1 / 10
    if spacing.name == "day" and span >= DAYS_FOR_DAYS:
        spacing = spacing._replace(name="year" if are_late and span > DAYS_FOR_YEARS else "month")
    return spacing, [Note(NoteKind.SEASON_ASSUMED, f"A cohort is taken to be a {spacing.name}.", changed_by("season"))]


def _after_final(rows: pd.DataFrame, season: TimeUnit, final_after: Length) -> tuple[Mask, list[Note]]:
    """Return which rows became known after their cohorts were final, and a caution if they have amounts."""
    places, cohorts = pd.factorize(rows["cohort"].to_numpy())
    final_from = final_after.after(season.first_days(season.holding(cohorts) + 1))
    is_late = (rows["known"].to_numpy() >= final_from[places]) & rows["amount"].notna().to_numpy()
    if is_late.sum() == rows["amount"].count():
        text = f"Every row became known more than {final_after} after its {season.name}."
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=use("Lengthen {}, or leave it out.", "final_after"))
    late = rows[is_late & (rows["amount"] != 0)]
    if late.empty:
        return is_late, []
    text = (
        f"Left out {wording.count(len(late), 'row')} that came more than {final_after} after the end of the cohort's "
        f"{season.name}, from {named(late['address'].iloc[0])}. Their sum is {wording.number(late['amount'].sum())}."
    )
    return is_late, [Note(NoteKind.SUSPECT, text, use("To count them, lengthen {}.", "final_after"), rows=len(late))]
