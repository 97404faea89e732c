"""What exists only for programs that were written against earlier releases: four views of a :class:`Forecast`.

Each keeps its released fields, and the released shape of any method that had its own. Nothing else in the package
asks which of them it holds.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, NamedTuple, override

import numpy as np
import pandas as pd

from seasoncast.data import Related, Series
from seasoncast.errors import InputError
from seasoncast.hints import DataTree, Floats, PyMCModel
from seasoncast.inference.quantiles import DEFAULT_QUANTILES, Quantiles
from seasoncast.models import Model
from seasoncast.models.exact.posterior import Posterior
from seasoncast.models.structural.pooling.about import About
from seasoncast.results.forecast import USUAL_QUESTION, Forecast
from seasoncast.results.one_series import OneSeries
from seasoncast.results.panel_draws import PanelDraws
from seasoncast.results.predictive import OnOneCalendar, Predictive
from seasoncast.results.question import Also, Question, TargetSpec
from seasoncast.results.row import OK, TotalRow, rows_of
from seasoncast.results.several import Several
from seasoncast.results.summary import OWN_KINDS
from seasoncast.results.sums import Sums
from seasoncast.results.table import Tables


class Reached(NamedTuple):
    """A target, and the chance of reaching it."""

    value: float
    chance: float


@dataclass(frozen=True)
class Answer:
    """Everything that a summary of one series says, as values."""

    series: Series
    model: Model
    how: str  # the method, in words
    median: float
    quantiles: pd.Series  # of the total, by rising level
    target: Reached | None
    classical: dict[str, float]
    notes: Sequence[str]
    cautions: Sequence[str]
    effects: pd.DataFrame | None = None  # of the user's events and drivers
    positions: Sequence[TotalRow] = ()  # the open season's row, and then those of any other totals


class View(Forecast):
    """A forecast whose parts and sums are views too."""

    @property
    def forecast(self) -> Forecast:
        """The plain :class:`Forecast`, whose tables and paths have the same shape whatever it is of."""
        return Forecast(self.predictive, self.question)

    @override
    def _of(self, predictive: Predictive) -> Forecast:
        return view_of(predictive, self.question)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(View):
    """The :class:`Forecast` of one series that :func:`fit` gives. Its periods and paths leave the series' name out.

    Parameters
    ----------
    model, method, seed, built
        As a :class:`Forecast` has them.
    series
        The data.
    exact
        The exact posterior, if that is the method.
    draws
        The sampler's DataTree. Read it through :attr:`idata`, which an exact fit has too.
    notes
        Choices that were made on the user's behalf.
    refit
        For draws that an earlier release saved: fits today's model, for whatever needs more than the draws.

    Examples
    --------
    >>> import seasoncast as sc
    >>> sc.fit("additive", sc.example("iowa", seen=6)).periods().index[0]
    '1978-07'
    """

    model: Model
    series: Series = field()
    method: str
    seed: int
    exact: Posterior | None = None
    draws: DataTree | None = None
    notes: tuple[str, ...] = ()
    built: PyMCModel | None = None
    refit: Callable[[], "Fit"] | None = None

    @cached_property
    def predictive(self) -> OnOneCalendar:  # type: ignore[override]
        """The posterior predictive distribution that it reads."""
        return OneSeries(**_fields_of_fit(self, attrgetter("predictive")))

    @property
    def is_of_own_graph(self) -> bool:
        """Whether the draws are of a user's PyMC model, so that fitting ``model`` again would not repeat them."""
        return self.predictive.is_of_own_graph

    def periods(self, quantiles: Quantiles | None = None) -> pd.DataFrame:
        """Give quantiles of each period to come. They do not add up; see :meth:`interval`.

        Parameters
        ----------
        quantiles
            As for :meth:`total`.

        Returns
        -------
        pandas.DataFrame
            A row for each period, and columns such as ``q0.1``. A period that is running includes what has come in.
        """
        question = self.question.but(quantiles)
        return self.predictive.period_rows(question).set_index("period")[question.names]

    def paths(self) -> Floats:
        """Give joint draws of what is still to come in each period.

        Returns
        -------
        numpy.ndarray
            Shaped (draws, periods).
        """
        return self.predictive.paths()

    def answer(self, quantiles: Quantiles | None = None, target: TargetSpec = None, also: Also = None) -> Answer:
        """Gather what :meth:`summary` says, as values.

        Parameters
        ----------
        quantiles, target, also
            As for :meth:`summary`.

        Returns
        -------
        Answer
            With ``median``, ``quantiles``, ``target``, ``classical``, ``notes``, ``cautions``, ``effects``
            and ``positions``.
        """
        amount = self.predictive.amount_of(target)
        rows = rows_of(self.predictive.answer(Question.of(target=target, also=also)).rows)
        return Answer(
            series=self.series,
            model=self.model,
            how=self.predictive.how,
            quantiles=self.total(np.sort(self._levels(quantiles))),
            median=self.total(0.5).iloc[0],
            target=None if amount is None else Reached(amount, self.chance(amount)),
            classical=self.classical,
            notes=[note for note in self.notes if note not in self.cautions],
            cautions=[note for note in rows[0].cautions if note not in self.series.notes],
            effects=self.predictive.effects(np.array(DEFAULT_QUANTILES), OWN_KINDS),
            positions=rows,
        )


def _fields_of_fit(fit: Fit | OneSeries, convert: Callable[[Any], object]) -> dict[str, Any]:
    """Return the fields that a view and its predictive distribution share. ``convert`` turns one into the other."""
    found = {each.name: getattr(fit, each.name) for each in fields(Fit)}
    refit = found["refit"]
    return found | {"refit": refit and partial(_converted, convert, refit)}


def _converted(convert: Callable[[Any], object], make: Callable[[], object]) -> object:
    return convert(make())


@dataclass(frozen=True, eq=False, repr=False)
class PartFit(Fit):
    """The :class:`Fit` of one part of a panel, or of any sum or difference of its parts.

    Parameters
    ----------
    model, series, method, seed, exact, draws, notes, built, refit
        As for :class:`Fit`.
    source
        The panel's joint draws.
    weights
        What each of the panel's series counts for in it.
    """

    source: Sums = field(kw_only=True)
    weights: Floats = field(kw_only=True)

    @cached_property
    def predictive(self) -> OnOneCalendar:  # type: ignore[override]
        """The posterior predictive distribution that it reads."""
        return self.source.one(self.weights, self.series.name)

    @property
    def expected(self) -> float:
        """The mean of the total. Unlike medians, those of parts add up to their sum's."""
        return self.predictive.total().mean()

    @override
    def totals(self, quantiles: Quantiles | None = None, target: TargetSpec = None, also: Also = None) -> pd.DataFrame:
        table = super().totals(quantiles, target, also)
        return table.drop(columns="expected").assign(expected=table["expected"])  # a new field goes at the end


class _ByName(View, Mapping[str, Any]):
    """A view that is also a mapping from the name of each row to its fit."""

    __eq__ = object.__eq__  # a mapping's own would make every part
    __hash__ = object.__hash__

    def __iter__(self) -> Iterator[str]:  # type: ignore[override]
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True, eq=False, repr=False)
class PanelFit(_ByName):
    """The :class:`Forecast` of related series that :func:`fit` gives. It maps each name to a :class:`PartFit`.

    Parameters
    ----------
    model, method, seed, built
        As a :class:`Forecast` has them.
    panel
        The data.
    idata
        The draws. ``total`` and ``future`` have a ``series`` dimension, and ``sum_total`` has ``sum``.
    about
        What was plugged in, and the notes.
    reference
        For an exact fit: makes further draws, as :func:`compare` does.

    Examples
    --------
    >>> import pandas as pd
    >>> import seasoncast as sc
    >>> months = pd.date_range("2023-01", periods=6, freq="MS")
    >>> north = pd.DataFrame({"region": "North", "month": months, "y": [100, 140, 120, 160, 105, 150]})
    >>> south = north.assign(region="South", y=[210, 270, 250, 310, 220, 290])
    >>> fit = sc.fit("auto", pd.concat([north, south]), by="region", together=True)
    >>> list(fit)
    ['All', 'North', 'South']
    >>> (fit["South"] - fit["North"]).series.so_far
    775.0
    """

    model: Any
    panel: Related
    method: str
    seed: int
    idata: DataTree = field()
    about: About
    built: PyMCModel | None = None
    reference: Callable[[], object] | None = None

    @cached_property
    def predictive(self) -> Sums:  # type: ignore[override]
        """The posterior predictive distribution that it reads."""
        draws = PanelDraws(self.panel, self.idata, self.about)
        return Sums(shared=draws, model=self.model, method=self.method, seed=self.seed, built=self.built)


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(_ByName):
    """The :class:`Forecast` of one PyMC model of several series. It maps each name to a :class:`Fit`.

    Parameters
    ----------
    fits
        Each series' fit. The same draw of any two is one draw of the whole model.
    idata
        The draws of the whole model, under its own names.
    """

    fits: dict[str, Fit]
    idata: DataTree = field()

    def __post_init__(self) -> None:
        members = [replace(fit.predictive, unique_id=name) for name, fit in self.fits.items()]  # type: ignore[call-arg]
        vars(self).update(vars(Forecast(Several.of(members, self.idata))))

    def __getitem__(self, name: object) -> Fit:
        return list(self.fits.values())[self.predictive.position_of(name)]

    def totals(self, quantiles: Quantiles | None = None, target: TargetSpec = None, also: Also = None) -> pd.DataFrame:
        """Give quantiles of each series' total. They do not add up; to add series, use :meth:`sum`.

        Parameters
        ----------
        quantiles, target, also
            As for :meth:`Forecast.totals`.

        Returns
        -------
        pandas.DataFrame
            A row for each series, with ``so_far`` and columns such as ``q0.1``. With a ``target`` or ``also``, it is
            the table of :func:`forecast`.
        """
        if target is not None or also is not None:
            return super().totals(quantiles, target, also)
        question = self.question.but(quantiles)
        rows = [[fit.series.so_far, *fit.total(question.levels)] for fit in self.values()]
        return pd.DataFrame(rows, pd.Index(list(self), name="series"), ["so_far", *question.names])


def view_of(predictive: Predictive, question: Question = USUAL_QUESTION) -> Forecast:
    """Return the released view that suits a predictive distribution, or a plain forecast if there is none."""
    view: Forecast
    match predictive:
        case OneSeries():
            view = Fit(**_fields_of_fit(predictive, view_of))
        case Sums(counts=None, shared=shared, model=model, method=method, seed=seed, built=built):
            reference = partial(shared.reference, model) if method == "exact" else None
            view = PanelFit(model, shared.panel, method, seed, shared.idata, shared.about, built, reference)
        case Sums(counts=counts, model=model, method=method, seed=seed, failures=failures):
            assert counts is not None
            drawn = {"draws": predictive.idata, "notes": tuple(failures), "source": predictive, "weights": counts}
            view = PartFit(model, predictive.series, method, seed, **drawn)
        case Several(members=members, draws=draws) if draws is not None:
            view = JointFit({member.names[0]: view_of(member) for member in members}, draws)  # type: ignore[misc]
        case _:
            view = Forecast(predictive)
    vars(view).update(predictive=predictive, question=question)  # so that nothing is worked out again
    return view


@dataclass(frozen=True, eq=False, kw_only=True)
class _Tabulated(Several):
    """A frame from :func:`forecast`, of whose series only the ``members`` have a fit."""

    frame: pd.DataFrame

    @cached_property
    @override
    def names(self) -> pd.Index:
        return pd.Index(self.frame["unique_id"].unique())

    @property
    @override
    def lead(self) -> None:
        return None

    @override
    def at_hand(self, position: int) -> OnOneCalendar | None:
        return next((each for each in self.members if each.series.name == str(self.names[position])), None)

    @override
    def tabulate(self, question: Question) -> Tables:
        statuses = self.frame.get("status", [OK] * len(self.frame))
        positions = self.names.get_indexer(self.frame["unique_id"])
        refusals = [() if status == OK else (status,) for status in statuses]
        return Tables(question, self.frame.assign(position=positions, refusals=refusals, is_open_season=False))


def as_forecast(given: Forecast | Iterable[Forecast], overview: pd.DataFrame | None = None) -> Forecast:
    """Return one forecast from what :func:`write_report` takes: one, a list of fits, or some fits and a table."""
    if isinstance(given, Forecast) and overview is None:
        return given
    listed = list(given.values() if isinstance(given, JointFit) else given if isinstance(given, Iterable) else [given])
    if not (listed or overview is not None) or not all(isinstance(each, Forecast) for each in listed):
        raise InputError("A report is made from one or more fits. Use seasoncast.fit first.")
    members = [each._lead for each in listed]
    if overview is None:
        return listed[0] if len(listed) == 1 else Forecast(Several.of(members))
    if overview.empty or "unique_id" not in overview:
        raise InputError("The overview must be a table from seasoncast.forecast, with at least one row.")
    return Forecast(_Tabulated(frame=overview, members=members, model=Model(), method="exact", seed=0))
