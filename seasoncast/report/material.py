"""What a page is made from: the forecasts of one series, of several apart, or of several together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, override

import pandas as pd

from seasoncast.batch.related import fit_related
from seasoncast.batch.request import Request
from seasoncast.batch.subject import Subject
from seasoncast.data import Related, Series
from seasoncast.data.caption import NO_CAPTION, Caption
from seasoncast.data.hierarchy import ALL
from seasoncast.data.ledger import Ledger
from seasoncast.data.panel import Panel
from seasoncast.data.spans import Span
from seasoncast.data.targets import Amount, Target
from seasoncast.errors import InputError
from seasoncast.inference.fitting import fit_model
from seasoncast.models import Structural
from seasoncast.models.structural.pooling.hierarchical import as_related
from seasoncast.notes import NoteKind, kind_of
from seasoncast.results import summary
from seasoncast.results.fit import Fit
from seasoncast.results.position import Position, positions_of
from seasoncast.results.question import Question, TargetSpec
from seasoncast.results.standing import Standing, standing_of
from seasoncast.results.status import OK
from seasoncast.results.summary import Line
from seasoncast.results.table import Forecasts
from seasoncast.together.results.panel_fit import PanelFit
from seasoncast.together.results.part import PartFit

SUM_ALONE = (
    "Each series is forecast apart, and the whole is their sum, forecast as one more series. With --together they "
    "learn from each other, and each group gets a row."
)
NO_SUM = "Each series is forecast apart. With --together they learn from each other, and the page opens with their sum."
SUM_AS_GUIDE = (
    "The record, and any picture of what makes up the forecast, are of the whole's own history, forecast by "
    "structural. seasoncast backtest replays the series together, at every level."
)

# One series' totals. That of the open season is first.
type Totals = list[Position]


@dataclass(frozen=True)
class Lead:
    """What the page opens with: the one series, or the whole."""

    fit: Fit
    totals: Totals
    guide: Fit | None = None  # stands in where a model must be fitted again or taken apart; by default, `fit`


@dataclass(frozen=True)
class Material:
    """A page has a lead, or parts, or both."""

    caption: Caption
    target: TargetSpec
    about: list[Line]  # the small print
    lead: Lead | None = None
    parts: Sequence[Totals] = ()
    fit_of: Callable[[int], Fit | None] = lambda _: None  # by a part's place among `parts`
    subtotals: frozenset[str] = frozenset()  # those of the parts that only add up others

    @classmethod
    def of_fit(cls, fit: Fit, forecasts: Forecasts) -> Self:
        """For one series."""
        series = fit.series
        caption = series.caption._replace(title=series.caption.title or series.name)
        guide = _alone(series) if isinstance(fit, PartFit) else None
        lead = Lead(fit, positions_of(forecasts.rows), guide)
        return cls(caption, forecasts.question.target, _about_fit(fit), lead)

    @classmethod
    def of_panel_fit(cls, fit: PanelFit, forecasts: Forecasts) -> Self:
        """For related series."""
        panel = fit.panel
        whole, *parts = _by_series(forecasts.rows)
        answer = fit[ALL].answer()
        about = [
            Line("Read", " ".join(panel.notes)),
            Line("Data", panel.describe()),
            Line("Model", f"{fit.model.name}, {answer.how}"),
            *(Line("Prior", f"{name} ~ {prior}") for name, prior in fit.model.priors.items()),
            *(Line("Note", note) for note in (*fit.notes, SUM_AS_GUIDE)),
        ]
        guide = _alone(_whole_with_events(panel))
        names = panel.hierarchy.names
        lead = Lead(fit[ALL], whole, guide)
        return cls(panel.template.caption, forecasts.question.target, about, lead, parts, lambda at: fit[names[at + 1]])

    @classmethod
    def of_rows(cls, rows: pd.DataFrame, target: TargetSpec, fits: Sequence[Fit], notes: Sequence[str] = ()) -> Self:
        """For a table of series that were forecast apart, some of which may have their fits at hand."""
        parts = _by_series(rows)
        by_name = {fit.series.name: fit for fit in fits}
        lines = [Line("Read", " ".join(notes))] if notes else []
        lines += [line for fit in fits for line in summary.method_lines(fit.answer()) if line.label != "Classical"]
        if not fits and {"model", "method", "status"} <= set(rows):
            used = rows.loc[rows["status"] == OK.text, ["model", "method"]].drop_duplicates()
            lines += [Line("Model", f"{model}, {method}") for model, method in used.itertuples(index=False)]
        caption = fits[0].series.caption if len({fit.series.caption for fit in fits}) == 1 else NO_CAPTION
        in_order = [
            fits[at] if "position" in rows and fits else by_name.get(str(own[0].name)) for at, own in enumerate(parts)
        ]
        return cls(caption, target, list(dict.fromkeys(lines)), parts=parts, fit_of=in_order.__getitem__)

    @classmethod
    def of_panel(cls, subject: Subject, request: Request, forecasts: Forecasts) -> Self:
        """For a panel whose series were forecast apart. They have a whole if the user named their keys."""
        panel = subject.now
        assert isinstance(panel, Panel)
        material = cls.of_rows(forecasts.rows, request.question.target, [], forecasts.notes)

        def fit_of(position: int) -> Fit | None:
            series = panel.series(position)
            return (
                fit_model(request.choice_for(series).model, series, "exact", 0) if request.method == "exact" else None
            )

        lead = _sum_alone(subject, request) if panel.keys_are_named else None
        about = [*material.about, Line("Note", SUM_ALONE if lead else NO_SUM)]
        material = replace(material, caption=panel.caption, about=about, lead=lead, fit_of=fit_of)
        if lead is None or not isinstance(lead.fit, _SumFit):
            return material
        return replace(material, subtotals=frozenset(map(str, panel.ids)) - frozenset(lead.fit.panel.ids))


def _by_series(rows: pd.DataFrame) -> list[Totals]:
    """A user's frame has no positions, and its names must do."""
    found: dict[object, Totals] = {}
    for key, position in zip(rows.get("position", rows["unique_id"]), positions_of(rows), strict=True):
        found.setdefault(key, []).append(position)
    return list(found.values())


def _about_fit(fit: Fit) -> list[Line]:
    answer = fit.answer()
    read = [Line("Read", " ".join(fit.series.notes))] if fit.series.notes else []
    return [*read, summary.data_line(answer), *summary.method_lines(answer)]


def _alone(series: Series) -> Fit:
    return fit_model(Structural(), replace(series, horizon=None), "exact", seed=0)


def _whole_with_events(panel: Related) -> Series:
    """With those that all the series have."""
    shared = set(panel.extras[0].events).intersection(*(each.events for each in panel.extras))
    return replace(
        panel.whole, events=tuple(event for event in panel.extras[0].events if event in shared), horizon=None
    )


@dataclass(frozen=True, eq=False, repr=False)
class _SumFit(Fit):
    """A fit of some series' sum. Its target and its last total are known only if all of theirs are."""

    panel: Related = field(kw_only=True)

    @override
    def _standing(self, span: Span, aim: Target | None) -> Standing:
        aim = None if isinstance(aim, Amount) else aim  # a number was each series' own
        by_series = standing_of(Ledger.of_related(self.panel), span, aim)
        return by_series.combined(self.panel.hierarchy.weights[[0]], self.panel.ids)


def _sum_alone(subject: Subject, request: Request) -> Lead | None:
    """None if the series cannot be added up, or the model cannot take their sum."""
    request = replace(request.without_beliefs(), method="exact", question=replace(request.question, periods=False))
    try:
        panel = as_related(subject.now)
        if panel.overdue.any():  # the sum would be short
            return None
        series = request.question.reaching(_whole_with_events(panel))
        plain = fit_model(request.choice_for(series).model, series, "exact", seed=0)
        fit = _SumFit(plain.model, series, plain.method, plain.seed, plain.exact, panel=panel)
        earlier = None if subject.earlier is None else _whole_with_events(as_related(subject.earlier))
        forecasts = Subject(series, earlier).with_since(fit._forecasts(request.question), request)
    except InputError:
        return None
    position, *others = positions_of(forecasts.rows)
    # No row of the table shows such a part's budget.
    planned = [note for note in panel.notes if kind_of(note) is NoteKind.ONLY_PLANNED]
    return Lead(fit, [position._replace(cautions=(*position.cautions, *planned)), *others])


def of_fits(fits: Sequence[Fit], question: Question, since: object) -> pd.DataFrame:
    """The rows of several fits."""
    return pd.concat(answered(fit, question, since).rows.assign(position=at) for at, fit in enumerate(fits))


def reaching(fit: PanelFit, question: Question) -> PanelFit:
    """An exact fit is made again if a question goes beyond its draws."""
    if fit.method != "exact" or (question.horizon_for(fit.panel) or 0) <= fit.panel.whole.n_ahead:
        return fit
    return fit_related(fit.panel, Request(fit.model, "exact", question, fit.seed), "exact")  # type: ignore[arg-type]


def answered(fit: Fit | PanelFit, question: Question, since: object) -> Forecasts:
    """A fit's rows, with the forecasts that its model would have made at any earlier date."""
    forecasts = fit._forecasts(question)
    if since is None:
        return forecasts
    if fit.built is not None or (isinstance(fit, Fit) and (fit.is_of_own_graph or isinstance(fit, PartFit))):
        raise InputError("This fit's model cannot be fitted again to earlier data. Leave out since.")
    data = fit.panel if isinstance(fit, PanelFit) else fit.series
    request = Request(fit.model, "nuts" if fit.method == "nuts" else "exact", question, fit.seed)  # type: ignore[arg-type]
    return Subject.read(data, {}, request, since).with_since(forecasts, request)
