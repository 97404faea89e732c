"""One self-contained HTML page, with no scripts and no outside requests."""

import base64
import io
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.resources import files as resources
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from seasoncast import files, progress, wording
from seasoncast.errors import InputError
from seasoncast.inference.revisions import revisions
from seasoncast.results import summary
from seasoncast.results.fit import Fit
from seasoncast.results.running_totals import FAN_LEVELS, running_totals
from seasoncast.validation.backtest import backtest
from seasoncast.validation.check import Check

WIDE, NARROW = 7.8, 3.9
OVERVIEW_ROWS = 5000


def write_report(
    fits: Fit | Sequence[Fit],
    path: str | PathLike,
    target: float | None = None,
    checks: Sequence[Check] = (),
    overview: pd.DataFrame | None = None,
) -> None:
    """Write a page to send on: the answer, its pictures, the model's record on this series, and the checks.

    Parameters
    ----------
    fits
        One fit or several. With several, a table of them all leads.
    target
        Gives the chance of reaching this total.
    checks
        Results of :func:`compare` or other checks, to be listed with a single fit.
    overview
        A frame from :func:`forecast` to lead with, where only some of its series have a fit here.
    """
    import jinja2

    fits = [fits] if isinstance(fits, Fit) else list(fits)
    if not all(isinstance(fit, Fit) for fit in fits) or not (fits or overview is not None):
        raise InputError("A report is made from one or more fits. Use seasoncast.fit first.")
    if overview is None and len(fits) > 1:
        overview = pd.DataFrame(_overview_row(fit, target) for fit in fits)
    sections = [_section(fit, target, checks) for fit in progress.track(fits, "Report", len(fits))]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(resources(__package__).joinpath("page.html").read_text("utf-8"))
    files.write_text(
        path, template.render(sections=sections, overview=None if overview is None else _overview(overview))
    )


def _overview_row(fit: Fit, target: float | None) -> dict[str, Any]:
    row = {"unique_id": fit.series.name, "season": fit.series.season, "observed": fit.series.so_far}
    row |= {f"q{level:g}": value for level, value in fit.total().items()}
    return (
        row
        | ({} if target is None else {"chance": fit.chance(target)})
        | {"status": "ok" if fit.converged else fit.cautions[0]}
    )


def _overview(frame: pd.DataFrame) -> dict[str, Any]:
    names = {
        "observed": "So far",
        "q0.1": "Low (10%)",
        "q0.5": "Forecast",
        "q0.9": "High (90%)",
        "chance": "Chance of target",
    }
    figures = [name for name in frame if name in names or name.startswith("q0")]
    rows = [
        {
            "name": wording.plain(row["unique_id"]),
            "season": "" if pd.isna(row["season"]) else row["season"],
            "figures": [(wording.chance if name == "chance" else wording.number)(row[name]) for name in figures],
            "fault": "" if row["status"] == "ok" else row["status"],
        }
        for row in frame.head(OVERVIEW_ROWS).to_dict("records")
    ]
    return {"headings": [names.get(name, name) for name in figures], "rows": rows, "count": len(frame)}


def _pictures(draw: Callable[[tuple[float, float]], Any], height: float) -> dict[str, str]:
    """A figure at two widths, so that its text is legible on a phone too."""
    found = {}
    for name, width in (("wide", WIDE), ("narrow", NARROW)):
        buffer = io.BytesIO()
        draw((width, height if name == "wide" else 0.85 * height)).savefig(
            buffer, format="svg", metadata={"Date": None}
        )
        found[name] = "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
    return found


def _section(fit: Fit, target: float | None, checks: Sequence[Check]) -> dict[str, Any]:
    from seasoncast.plots import checks as check_plots
    from seasoncast.plots import forecast, history

    series, ahead, frames = fit.series, fit.periods(), running_totals(fit.series, fit.paths(), fit.total(FAN_LEVELS))
    seen = int(series.seen.sum())
    recent = series.to_pandas().iloc[-max(2 * min(series.period, 30), seen) :]
    low, middle, high = map(wording.number, fit.total())
    section: dict[str, Any] = {
        "name": wording.plain(series.name),
        "season": series.season,
        "noun": series.calendar.season_noun,
        "period_noun": series.calendar.period_noun,
        "answer": {"low": low, "middle": middle, "high": high, "so_far": wording.number(series.so_far)},
        "seen": f"{seen} of {wording.count(seen + series.n_left, series.calendar.period_noun)}",
        "target": None
        if target is None
        else {"value": wording.number(target), "chance": wording.chance(fit.chance(target))},
        "cautions": fit.cautions,
        "fan": _pictures(lambda size: forecast.fan(*frames, "Running total", target, size), 4.2),
        "periods": _pictures(lambda size: forecast.periods(recent, ahead, size), 3.2),
        "period_rows": [(label, *map(wording.number, row)) for label, row in ahead.iterrows()],
        "revisions": None,
        "record": None,
        "no_record": "",
        "checks": [{"passed": check.passed, "text": check.text.partition(": ")[2]} for check in checks],
        "about": [("Read", " ".join(series.notes))] * bool(series.notes)
        + [summary.data_line(fit.answer()), *summary.method_lines(fit.answer())],
    }
    if fit.built is not None:
        return section | {"no_record": "A PyMC model of your own cannot be refitted to earlier data."}
    # A belief is about this season, and was not held in earlier ones.
    plain = type(fit.model)(
        priors={k: v for k, v in fit.model.priors.items() if k not in ("total", "share")}, **fit.model.options
    )
    with suppress(InputError):
        if series.seen.any():
            moved = revisions(plain, series)
            section["revisions"] = _pictures(lambda size: history.revisions(moved, None, size), 3.2)
    try:
        record = backtest(series, plain)
    except InputError as error:
        return section | {"no_record": str(error)}
    made = record.details[record.details["status"] == "ok"]  # type: ignore[index]
    errors = made.assign(error=100 * np.abs(made["q0.5"] / made["total"] - 1)).pivot_table(
        "error", "seen", "model", sort=False
    )
    rows = [
        (row.model, f"{row.error:.1f}%", "-" if np.isnan(row.cover80) else f"{row.cover80:.0f}%")
        for row in record.table.itertuples()
    ]
    picture = _pictures(lambda size: check_plots.backtest(errors, series.calendar.period_noun, size), 3.0)
    return section | {"record": {"text": record.text.partition(": ")[2], "rows": rows, "picture": picture}}
