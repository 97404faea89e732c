"""``seasoncast read``: what was understood of a file, before anything is forecast."""

import click
import pandas as pd

from seasoncast import files, wording
from seasoncast.cli import arguments, printing
from seasoncast.cli.delivery import format_of, refuse_bad_paths, write_table
from seasoncast.cli.exit_status import ExitStatus
from seasoncast.errors import InputError
from seasoncast.notes import spelt
from seasoncast.reading.addresses import letters, row_number
from seasoncast.reading.audit.audit import Audit, audit_of
from seasoncast.reading.cells.grid import ID_COLUMN, VALUE_COLUMN, Cells
from seasoncast.reading.cells.ranges import selected
from seasoncast.reading.cells.sources import read_cells
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.reading.tables.columns import cells_where
from seasoncast.reading.tables.table import HEAD_ROWS, as_shown
from seasoncast.remedies import Spelling
from seasoncast.running.spec import RunSpec, Stage

# What fits on a screen or two. A longer list is cut in the middle.
MOST_ROWS = 40
MOST_NOTES = 20
MOST_SHEETS = 3
FIRST_ROWS = 22
LAST_ROWS = 8
FIRST_COLUMNS = 6
LAST_COLUMNS = 2
CELL_WIDTH = 18
GAP = "..."
SERIES_HEADINGS = {ID_COLUMN: "name", "observed": "so far"}


@click.command()
@click.option("--output", metavar="FILE.csv", help="Write a row for each period of each series, as CSV or Parquet.")
@arguments.run_flags(Stage.READING, also=["target"])
def read(*, spec: RunSpec, output: str | None) -> ExitStatus:
    """Show what is understood of FILE, and what is left out and why."""
    if spec.data is None or spec.example:
        raise InputError("Give a FILE to read.")
    files.refuse_misnamed(output or "", (".csv", ".parquet"))
    refuse_bad_paths({"--output": output}, spec)
    options = ReadOptions.of(spec.reading | {"target": spec.target, "together": spec.together is True or None})
    sheets = read_cells(spec.data, options)
    try:
        found = audit_of(sheets, options)
    except InputError:
        click.echo(_cells_as_they_stand(sheets, options) + "\n")
        raise

    is_read = found.series["status"] == "ok"
    click.echo("\n\n".join([*([] if is_read.all() else [_cells_as_they_stand(sheets, options)]), *_paragraphs(found)]))
    if not is_read.any():
        raise InputError(found.series["status"].iloc[0])
    if output:
        write_table(found.tidy, output, format_of(None, output))
    return ExitStatus.DONE


def _paragraphs(found: Audit) -> list[str]:
    lines = [
        ("Read", " ".join(spelt(note, Spelling.FLAG) for note in found.notes[:MOST_NOTES])),
        *(("Calendar", text) for text in found.calendars),
    ]
    cells = found.cells if found.cells["sheet"].nunique() > 1 else found.cells.drop(columns="sheet")
    used = cells[cells["used"].astype(bool)].drop(columns="used").rename(columns={"role": "as"})
    left_out = cells[~cells["used"].astype(bool)].drop(columns="used").rename(columns={"role": "why"})
    differing = found.totals[~found.totals["agrees"].astype(bool)].drop(columns="agrees")
    names = ["(the table)" if name == VALUE_COLUMN else str(name) for name in found.series[ID_COLUMN]]
    statuses = [spelt(status, Spelling.FLAG) for status in found.series["status"]]
    tables = {
        "Numbers used": used,
        "Numbers left out": left_out,
        "Totals that differ from ours": differing,
        "Series": found.series.assign(**{ID_COLUMN: names}, status=statuses).rename(columns=SERIES_HEADINGS),
    }
    shown = [f"{title}\n{_listed(frame)}" for title, frame in tables.items() if len(frame)]
    return [wording.labelled(lines), *shown]


def _listed(frame: pd.DataFrame) -> str:
    """Figures are given in full, since they are to be checked against the file."""
    text = printing.table(frame.head(MOST_ROWS), number=lambda value: f"{value:,.12g}")
    return f"{text}\nAnd {len(frame) - MOST_ROWS:,} more." if len(frame) > MOST_ROWS else text


def _cells_as_they_stand(sheets: list[Cells], options: ReadOptions) -> str:
    """The corners of each sheet, with the letters and the numbers that --cells takes."""
    grids = []
    for cells in sheets[:MOST_SHEETS]:
        try:
            grid = _grid(selected(cells, options.cells) if options.cells else cells)
        except InputError:  # the range is what is wrong
            grid = _grid(cells)
        grids.append(f"{f'Sheet {cells.sheet!r}' if cells.sheet else 'Cells'}\n{grid}")
    if later := [cells.sheet for cells in sheets[MOST_SHEETS:]]:
        grids.append(f"Not shown: {wording.some_of(later)}. Name one with --sheet.")
    return "\n\n".join(grids)


def _grid(cells: Cells) -> str:
    frame = cells.frame
    if len(frame) > 2 * HEAD_ROWS:
        frame = pd.concat([frame.head(HEAD_ROWS), frame.tail(HEAD_ROWS)])
    is_filled = ~cells_where(frame, is_empty)
    frame = frame.loc[is_filled.any(axis=1), is_filled.any(axis=0)]
    headings = [str(name) if cells.headed else letters(name) for name in frame.columns]
    rows = [
        [str(row_number(address)), *_ends([_short(cell) for cell in row], FIRST_COLUMNS, LAST_COLUMNS, GAP)]
        for address, row in zip(frame.index, frame.to_numpy(object).tolist(), strict=True)
    ]
    header = ["", *_ends(headings, FIRST_COLUMNS, LAST_COLUMNS, GAP)]
    return printing.table(
        pd.DataFrame(_ends(rows, FIRST_ROWS, LAST_ROWS, [GAP] + [""] * (len(header) - 1)), columns=header)
    )


def _ends[Item](items: list[Item], first: int, last: int, gap: Item) -> list[Item]:
    return items if len(items) <= first + last + 1 else [*items[:first], gap, *items[-last:]]


def _short(cell: object) -> str:
    text = as_shown(cell)
    return text if len(text) <= CELL_WIDTH else text[: CELL_WIDTH - len(GAP)] + GAP
