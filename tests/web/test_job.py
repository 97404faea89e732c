"""The job, step by step, through the app's own forms."""

import io
import re
import shlex

import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.notes import NoteKind
from seasoncast.running.spec import HELPS
from seasoncast.web.actions import SAMPLES
from seasoncast.web.fields import NOT_OFFERED
from tests import accounts
from tests.web import samples

SALES = {"sales.csv": samples.sales()}
BOOKS = {"books.csv": samples.profit_and_loss()}
BY_LINE = "Split by: Type, Department"
DEAL = {"name": "Acme", "date": "2026-11-15", "amount": "40k", "chance": "100"}
RISE = {"name": "Price rise", "change": "10%", "first": "October", "last": ""}


def median(visitor):
    return visitor.outcome.first.median


def test_a_clean_file_is_forecast_against_its_budget(visitor):
    visitor.begin(SALES)
    expected = sc.run(sc.RunSpec(io.StringIO(samples.sales()), target="Budget")).totals().iloc[0]
    assert (median(visitor), visitor.outcome.first.chance) == (expected["q0.5"], expected["chance"])
    assert visitor.fields["target"] == ["Budget"]
    assert not visitor.choose(target=[""]).outcome.first.has_target


def test_a_budget_that_cannot_be_used_is_given_up_with_a_notice(visitor):
    rows = pd.read_csv(io.StringIO(samples.sales()))
    visitor.begin({"sales.csv": rows.assign(Budget=rows["Budget"][:12]).to_csv(index=False)})
    assert not visitor.outcome.first.has_target
    assert "Target: Budget is not used." in visitor.text


@pytest.mark.parametrize("name", SAMPLES)
def test_each_view_of_each_example(visitor, name):
    assert "should land near" in visitor.begin(example=name).text
    for view, heading in {"details": "Method", "sheet": "rows", "checks": "Replay", "take-away": "The command"}.items():
        assert heading in visitor.view(view).text


def test_pasted_cells_are_a_file_that_can_be_had_back(visitor):
    cells = samples.sales().replace(",", "\t")
    assert median(visitor.begin(cells=cells)) == median(visitor.begin(SALES))
    assert visitor.begin(cells=cells).request(f"{visitor.key}/upload/0").text == cells


@pytest.mark.parametrize(
    ("content", "kind"), [(b"", NoteKind.NO_DATA), (b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 9, NoteKind.BAD_FILE)]
)
def test_a_wrong_file_is_refused_and_the_next_takes_its_place(visitor, content, kind):
    assert visitor.begin({"wrong.csv": content}).task.refusal.kind == kind
    assert list(visitor.drop(SALES).outcome.choices.uploads) == ["sales.csv"]


def test_every_option_has_a_field(visitor):
    assert visitor.begin(SALES).fields.keys() >= HELPS.keys() - set(NOT_OFFERED)


def test_a_form_that_is_sent_unchanged_changes_nothing(visitor):
    visitor.begin(BOOKS).answer(BY_LINE).post("knowledge/scenario", **RISE)
    before = visitor.steps.get(visitor.key).choices
    assert visitor.choose().steps.get(visitor.key).choices == before


def test_the_answers_to_a_question_are_its_remedy_s(visitor):
    visitor.begin({"till.csv": samples.with_unclear_dates()})
    assert visitor.task.refusal.options == {"dates": ["dmy", "mdy"]}
    assert list(visitor.answers) == ["Date order: day first", "Date order: month first"]
    assert visitor.answer("Date order: day first").outcome.choices.given["dates"] == "dmy"


def test_an_answer_about_one_column_keeps_that_about_another(visitor):
    days = pd.date_range("2024-01-01", "2026-06-15", freq="5h").normalize()
    statuses = {"Status": ["Paid", "Pending", "Paid"] * 2500, "Delivery status": ["Delivered", "Pending"] * 3750}
    log = pd.DataFrame(
        {"Date": days, "Amount": 50.0 + days.day, **{name: each[: len(days)] for name, each in statuses.items()}}
    )
    visitor.begin({"log.csv": log.to_csv(index=False)}).answer("Rows that count: Status is Paid")
    visitor.answer("Rows that count: Delivery status is anything")
    assert visitor.outcome.choices.given["where"] == ("Status=Paid", "Delivery status=*")


def test_the_sheet_marks_each_cell_with_its_use_or_its_reason(visitor):
    rows = [f"{month:%b %Y},{100 + month.month},note" for month in accounts.MONTHS[:30]]
    visitor.begin({"sheet.csv": "\n".join(["Takings,,", "Month,Sales,Remark", *rows, "Total,3177,"])}).view("sheet")
    cells = re.findall(r'<td class="(?:number )?([\w-]*)"(?: title="([^"]*)")?>([^<]*)</td>', visitor.html)
    marks = {text: (mark, role) for mark, role, text in cells}
    assert marks["101"] == ("used", "the amounts")
    assert marks["Jan 2023"] == ("used", "the periods")
    assert marks["3177"] == ("left-out", "a total")
    assert marks["Takings"] == ("left-out", "above the table")
    assert marks["note"] == ("", "")


def test_a_long_sheet_is_shown_a_window_at_a_time(visitor):
    visitor.begin(BOOKS)
    numbers = [re.findall(r'<th scope="row">(\d+)', visitor.view(f"sheet?top={top}").html) for top in (0, 150, 10**6)]
    assert [(own[0], own[-1]) for own in numbers] == [("1", "100"), ("101", "200"), ("201", "289")]


def test_a_click_leads_from_the_whole_down_to_a_line(visitor):
    table = visitor.begin(BOOKS).answer(BY_LINE).outcome.forecast.totals().set_index("unique_id")
    assert "Revenue / Sales" in visitor.text
    assert "Revenue / Sales" not in visitor.follow("Total costs").text
    visitor.follow("Cost / Press")
    assert f"so far is {table.loc['Cost / Press', 'observed']:,.0f}" in visitor.text
    assert "The chance of staying within" in visitor.text
    assert visitor.follow("Cost").text.count("Cost / ") >= 4


def test_series_that_are_forecast_apart_can_be_opened_too(visitor):
    visitor.begin(BOOKS).answer(BY_LINE).remove("Forecast together")
    assert visitor.outcome.forecast.predictive.lead is None
    assert "should land near" in visitor.follow("Cost / Press").text
    assert "months to come" in visitor.view("details?row=1").text


def test_what_is_known_stands_beside_the_base_case(visitor):
    base = median(visitor.begin(SALES))
    visitor.post("knowledge/known", **DEAL).post("knowledge/scenario", **RISE)
    assert median(visitor) == pytest.approx(base + 40_000, rel=1e-3)
    assert visitor.outcome.material.uninformed[0].median == base
    names = [row[0] for row in visitor.outcome.page.scenarios.rows]
    assert names == ["Base case", "With what you know", "Price rise (+10% from October), as well"]

    visitor.remove("Acme").remove("Price rise").post(
        "knowledge/belief", low=f"{1.1 * base:.0f}", high=f"{1.2 * base:.0f}", sure="80"
    )
    assert base * 1.01 < median(visitor) < base * 1.2
    assert median(visitor.remove("Beliefs")) == base


@pytest.mark.parametrize(
    "typed", [{"season": ["day"]}, {"priors": ["nonsense"]}, {"horizon": ["soon"]}, {"scenarios": ["a=lots"]}]
)
def test_a_failed_run_leaves_the_choices_as_they_were(visitor, typed):
    before = visitor.begin(SALES).choose(holidays=["GB"]).fields
    assert visitor.choose(**typed).task.refusal.kind is not NoteKind.COMPUTATION_FAILED
    assert visitor.fields == before | typed
    assert visitor.choose(**dict.fromkeys(typed, "")).outcome.first.has_target


@pytest.mark.parametrize("typed_known", [False, True])
def test_the_command_the_python_and_the_settings_give_the_page_s_figures(
    visitor, run, tmp_path, monkeypatch, typed_known
):
    monkeypatch.chdir(tmp_path)
    files = {
        "-the owner's books.csv": samples.profit_and_loss(),
        "quota.csv": "Type,Department,Quota\nRevenue,Sales,30000\n",
    }
    visitor.begin(files).answer(BY_LINE).answer("Target: quota.csv").post("knowledge/scenario", line="Revenue", **RISE)
    visitor.choose(also=["quarter"], quantiles=["0.05,0.5,0.95"], since=["last month"], title=["Q3; $(date)"])
    if typed_known:
        visitor.post("knowledge/known", **DEAL | {"amount": "400", "key:Type": "Revenue", "key:Department": "Sales"})
    shown = samples.totals_in(visitor.download("workbook"))
    for name, content in (files | {"-the owner's books-forecast.toml": visitor.download("settings").decode()}).items():
        (tmp_path / name).write_text(content)

    _, *arguments = shlex.split(visitor.code("command"))
    assert ("--settings" in arguments) == typed_known
    assert run(*arguments, "--output", "command.xlsx")[0] == 0
    pd.testing.assert_frame_equal(samples.totals_in("command.xlsx"), shown)
    exec(visitor.code("python"), names := {})
    assert names["forecast"].totals()["q0.5"].tolist() == pytest.approx(shown["q0.5"].tolist(), rel=1e-12)


@pytest.mark.parametrize("name", ["sales.csv", "september.csv"])
def test_next_month_s_file_with_the_old_settings_shows_what_changed(visitor, name):
    then = median(visitor.begin({"sales.csv": samples.sales(accounts.SEEN - 1)}).choose(target=["1.3m"]))
    visitor.begin({name: samples.sales(), "old.toml": visitor.download("settings")})
    first = visitor.outcome.first
    assert (first.target, first.then, first.as_of) == (1.3e6, pytest.approx(then), "2026-08")
    assert "What has changed since July 2026" in visitor.text


def test_they_may_be_dropped_on_last_month_s_forecast(visitor):
    visitor.begin({"july.csv": samples.sales(accounts.SEEN - 1)})
    visitor.drop({"august.csv": samples.sales(), "old.toml": visitor.download("settings")})
    assert (visitor.outcome.first.as_of, visitor.outcome.first.since) == ("2026-08", "2026-07")


def test_the_settings_may_come_first_and_the_file_after(visitor):
    visitor.begin({"old.toml": 'data = "C:\\\\books\\\\july.csv"\nknown = "deals/open.csv"\ntarget = "Budget"'})
    assert visitor.task.refusal.facts["name"] == "july.csv"
    assert visitor.drop(SALES).task.refusal.facts["name"] == "open.csv"
    assert visitor.drop({"deals.csv": "date,amount\n2026-11-15,500"}).outcome.first.known == pytest.approx(500)


def test_an_old_cut_off_does_not_hide_a_newer_file_s_rows(visitor):
    settings = {"old.toml": 'data = "sales.csv"\nas_of = "2026-05"'}
    newer = visitor.begin({"august.csv": samples.sales()} | settings).outcome.first
    assert (newer.as_of, newer.since) == ("2026-08", "2026-05")
    # A file of the same name may be the same data, on which the command would stop there too.
    assert visitor.begin(SALES | settings).outcome.first.as_of == "2026-05"
    assert "count rows only up to 2026-05" in visitor.text


@pytest.mark.parametrize(("name", "field"), [("sales.csv", "files"), ("august.csv", "newer")])
def test_a_newer_file_in_the_same_tab_is_set_against_the_old_one(visitor, name, field):
    then = median(visitor.begin({"sales.csv": samples.sales(accounts.SEEN - 3)}))
    first = visitor.drop({name: samples.sales()}, field).outcome.first
    assert (first.since, first.then) == ("2026-05", pytest.approx(then))
    assert list(visitor.outcome.choices.uploads) == [name]


@pytest.mark.parametrize("settings", ["seeson = 'year'", "not toml", "version = 99", "outputs = 3", "data = [1, 2]"])
def test_bad_settings_are_refused_and_the_step_is_kept(visitor, settings):
    visitor.begin(SALES).drop({"bad.toml": settings})
    assert visitor.status == 400
    assert "should land near" in visitor.view().text


def test_the_page_to_send_on_has_no_link_or_script(visitor):
    page = visitor.begin(BOOKS).answer(BY_LINE).download("page").decode()
    assert visitor.outcome.page.opening.words.median in page
    assert not re.search(r"<(a|script|form|button)\b", page)


@pytest.mark.parametrize("settings", ["time = [1, 2]", "only = [{a = 1}]", "encoding = 5"])
def test_a_setting_of_the_wrong_type_is_refused_by_name(visitor, settings):
    refusal = visitor.begin(SALES | {"odd.toml": settings}).task.refusal
    assert settings.split()[0] in refusal.options


def test_a_file_that_is_dropped_on_an_example_starts_afresh(visitor):
    assert visitor.begin(example="hotel").drop(SALES).outcome.choices.given == {"data": "sales.csv", "target": "Budget"}


def test_series_with_no_calendar_in_common_are_offered_apart(visitor):
    months = accounts.line()[: accounts.SEEN].assign(unique_id="Monthly")
    weeks = pd.DataFrame({"ds": pd.date_range("2024-01-07", "2026-08-30", freq="W"), "unique_id": "Weekly"})
    rows = pd.concat([months, weeks.assign(y=20.0 + weeks["ds"].dt.month)]).to_csv(index=False)
    visitor.begin({"mixed.csv": rows}).answer("Forecast together: no").post("knowledge/scenario", line="Weekly", **RISE)
    spec = sc.RunSpec(io.StringIO(rows), scenarios="Price rise=Weekly +10% from October")
    pd.testing.assert_frame_equal(visitor.outcome.forecast.totals(), sc.run(spec).totals())
