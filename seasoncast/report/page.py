"""One self-contained HTML page, with no scripts and no outside requests.

``overview.py`` and ``section.py`` gather what the page says, and the template ``page.html`` sets it out.
"""

from collections.abc import Sequence
from dataclasses import replace
from importlib import resources
from os import PathLike

import pandas as pd

from seasoncast import files, progress
from seasoncast.errors import InputError
from seasoncast.report.overview import Overview, overview_of_fits, overview_of_frame
from seasoncast.results.fit import Fit
from seasoncast.results.joint import JointFit
from seasoncast.validation.check import Check


def write_report(
    fits: Fit | Sequence[Fit] | JointFit,
    path: str | PathLike,
    target: float | None = None,
    checks: Sequence[Check] = (),
    overview: pd.DataFrame | None = None,
) -> None:
    """Write a page to send on: the answer, its pictures, the model's record on this series, and the checks.

    Parameters
    ----------
    fits
        One fit or several, or a joint fit. With several, a table of them all leads.
    path
        The file. One that is there already is replaced only if all goes well.
    target
        Gives the chance of reaching this total.
    checks
        Results of :func:`compare` or other checks, to be listed with a single fit.
    overview
        A frame from :func:`forecast` to lead with, where only some of its series have a fit here.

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
    from seasoncast.report.section import section_of  # imports matplotlib

    if isinstance(fits, JointFit):  # its series go by the names that they were given there
        fits = [replace(fit, series=replace(fit.series, name=name)) for name, fit in fits.items()]
    listed = [fits] if isinstance(fits, Fit) else list(fits)
    nothing_to_show = not listed and overview is None
    if nothing_to_show or not all(isinstance(fit, Fit) for fit in listed):
        raise InputError("A report is made from one or more fits. Use seasoncast.fit first.")

    leading_table = _leading_table(listed, target, overview)
    sections = [section_of(fit, target, checks) for fit in progress.track(listed, "Report", len(listed))]
    files.write_text(path, _render(overview=leading_table, sections=sections))


def _leading_table(fits: list[Fit], target: float | None, frame: pd.DataFrame | None) -> Overview | None:
    """The table of all the series, unless the page is about only one."""
    if frame is not None:
        return overview_of_frame(frame)
    if len(fits) > 1:
        return overview_of_fits(fits, target)
    return None


def _render(**values: object) -> str:
    """Fill in the template."""
    import jinja2

    environment = jinja2.Environment(
        autoescape=True,  # names come from users' files
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    return environment.from_string(template).render(**values)
