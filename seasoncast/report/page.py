"""One self-contained HTML page, with no scripts and no outside requests.

``material.py`` gathers the forecasts, ``contents.py`` turns them into words and pictures, and ``templates/`` sets
those out.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike

import pandas as pd

from seasoncast import files
from seasoncast.errors import InputError
from seasoncast.report.material import Material, answered, of_fits, reaching
from seasoncast.results.fit import Fit
from seasoncast.results.joint import JointFit
from seasoncast.results.question import Also, Question, TargetSpec
from seasoncast.together.results.panel_fit import PanelFit
from seasoncast.validation.check import Check


def write_report(
    fits: Fit | PanelFit | Sequence[Fit] | JointFit,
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
        One fit, a panel's, or several. With more than one series the page has a table, in which each can be opened.
    path
        The file. One that is there already is replaced only if all goes well.
    target, also
        As for :meth:`Fit.totals`.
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
    question = Question.of(target=target, also=also)
    if isinstance(fits, PanelFit):
        fits = reaching(fits, question)
        material = Material.of_panel_fit(fits, answered(fits, question, since).with_usable_target())
        return write_page(material, path, checks, title, unit)

    if isinstance(fits, JointFit):  # its series go by the names that they were given there
        fits = [replace(fit, series=replace(fit.series, name=name)) for name, fit in fits.items()]
    listed = list(fits) if isinstance(fits, Iterable) else [fits]
    if not (listed or overview is not None) or not all(isinstance(fit, Fit) for fit in listed):
        raise InputError("A report is made from one or more fits. Use seasoncast.fit first.")
    if overview is not None:
        if overview.empty or "unique_id" not in overview:
            raise InputError("The overview must be a table from seasoncast.forecast, with at least one row.")
        material = Material.of_rows(overview.drop(columns="position", errors="ignore"), target, listed)
    elif len(listed) > 1:
        material = Material.of_rows(of_fits(listed, question, since), target, listed)
    else:
        material = Material.of_fit(listed[0], answered(listed[0], question, since).with_usable_target())
    return write_page(material, path, checks, title, unit)


def write_page(
    material: Material, path: str | PathLike, checks: Sequence[Check], title: str | None, unit: str | None
) -> None:
    """A ``title`` and a ``unit`` take the place of the file's."""
    import jinja2

    from seasoncast.report.contents import contents_of  # imports matplotlib

    given = {name: str(text).strip() for name, text in {"title": title, "unit": unit}.items() if text is not None}
    contents = contents_of(replace(material, caption=material.caption._replace(**given)), checks)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,  # names come from users' files
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    files.write_text(path, environment.get_template("page.html").render(page=contents))
