"""A page's contents, set out by the templates.

This module imports matplotlib, so import it only where it is needed.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jinja2

from seasoncast.remedies import Command, Spelling
from seasoncast.report.contents import background_of, contents_of
from seasoncast.report.material import Material
from seasoncast.report.words import finding_of
from seasoncast.validation.check import Check, findings_of

TEMPLATES = jinja2.PackageLoader(__package__)
JINJA_OPTIONS: dict[str, Any] = {
    "autoescape": True,  # names come from users' files
    "undefined": jinja2.StrictUndefined,
    "trim_blocks": True,
    "lstrip_blocks": True,
}


class ShownCheck(NamedTuple):
    """One check."""

    passed: bool
    findings: str

    @classmethod
    def of(cls, check: Check) -> Self:
        """Return a check's verdict and its reasons."""
        return cls(check.passed, findings_of(check))


def page_of(material: Material, checks: Sequence[ShownCheck], spelling: Spelling) -> str:
    """Return the whole page, as HTML."""
    environment = jinja2.Environment(loader=TEMPLATES, **JINJA_OPTIONS)
    # Whoever is sent the page can neither answer a note nor open another page.
    environment.globals |= {"said": finding_of, "link_to": None}
    return environment.get_template("page.html").render(
        page=contents_of(material, spelling),
        background=background_of(material),
        checks=checks,
        how_to_check=Command("check").spelt(spelling),
    )
