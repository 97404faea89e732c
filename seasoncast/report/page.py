"""One self-contained HTML page, with no scripts and no outside requests.

``material.py`` sorts a forecast, ``contents.py`` turns them into words and pictures, and ``templates/`` sets
those out.
"""

from collections.abc import Sequence
from os import PathLike

import pandas as pd

from seasoncast import files
from seasoncast.released import as_forecast
from seasoncast.remedies import Spelling
from seasoncast.report.material import Material
from seasoncast.results.forecast import Forecast
from seasoncast.results.question import Also, TargetSpec
from seasoncast.running.run import revisited
from seasoncast.validation.check import Check


def write_report(
    fits: Forecast | Sequence[Forecast],
    path: str | PathLike,
    target: TargetSpec = None,
    checks: Sequence[Check] = (),
    overview: pd.DataFrame | None = None,
    *,
    also: Also = None,
    since: object = None,
    title: str | None = None,
    unit: str | None = None,
) -> None:
    """Write a page to send on: the answer in plain words, its pictures, and last the method.

    Parameters
    ----------
    fits
        A forecast, or a list of fits. With more than one series the page has a table, in which each can be opened.
    path
        The file. One that is there already is replaced only if all goes well.
    target, also
        As for :meth:`Forecast.totals`.
    checks
        Results of :func:`compare` or other checks, to be listed with the method.
    overview
        A frame from :func:`forecast` to make the table from, where only some of its series have a fit here.
    since
        An earlier date, to show how the forecasts have moved.
    title, unit
        The page's heading, and a currency or a unit such as "£" or "calls". By default, those that the file gives.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import seasoncast as sc
    >>> fit = sc.fit("linear-bayes", sc.example("iowa", seen=6))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = pathlib.Path(folder, "iowa.html")
    ...     sc.write_report(fit, page, target=6100)
    ...     "The chance of reaching 6,100" in page.read_text("utf-8")
    True
    """
    forecast = as_forecast(fits, overview)
    if any(each is not None for each in (target, also, since)):
        forecast = revisited(forecast, forecast.question.but(target=target, also=also), since)
    write_page(forecast, path, checks, title, unit)


def write_page(
    forecast: Forecast,
    path: str | PathLike,
    checks: Sequence[Check],
    title: str | None,
    unit: str | None,
    spelling: Spelling = Spelling.KEYWORD,
) -> None:
    """Write a forecast's page. A ``title`` and a ``unit`` take the place of the file's."""
    from seasoncast.report.rendering import ShownCheck, page_of  # imports matplotlib and Jinja

    files.refuse_misnamed(path, files.PAGE)
    material = Material.of(forecast, spelling).captioned(title, unit)
    files.write_text(path, page_of(material, [ShownCheck.of(check) for check in checks], spelling))
