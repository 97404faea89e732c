import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.reading import company
from tests.refusals import noted


def test_the_company_says_that_it_is_simulated():
    panel = sc.example("company")
    assert (len(panel), panel.as_of) == (6, "2026-08-20")
    assert noted(panel.notes, NoteKind.SOURCE) == [company.CREDIT]
    assert "simulated" in panel.template.caption.title


@pytest.mark.study  # .ci/run makes its page and its workbook too
def test_the_readmes_command_shows_it_all(run, tmp_path, monkeypatch):
    readme = (Path(__file__).parents[2] / "README.md").read_text().replace("\\\n", "")
    monkeypatch.chdir(tmp_path)
    status, _, _ = run(*shlex.split(re.search(r"seasoncast (forecast --example company.*)", readme)[1]))
    page = (tmp_path / "company.html").read_text()
    assert status == 0
    assert all(f'id="{name}"' in page for name in ("parts", "gaps", "moves", "scenarios", "components"))
    totals = (
        pd.read_excel(tmp_path / "company.xlsx", "Totals", engine="calamine")
        .query("scenario == 'base'")
        .set_index("unique_id")
    )
    assert "simulated" in pd.read_excel(tmp_path / "company.xlsx", "Notes", engine="calamine")["text"][0]
    assert totals["variance"].tail(12).idxmin() == "South / Bread"
