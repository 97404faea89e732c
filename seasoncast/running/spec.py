"""All that a run needs to be told. The keywords, the flags and the settings file all follow from its fields."""

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from enum import Enum, auto
from functools import cached_property
from os import PathLike
from typing import Any, Literal, NamedTuple, Self

from seasoncast.errors import InputError, unknown
from seasoncast.guards import true_or_false, whole_number
from seasoncast.hints import DaskClient
from seasoncast.inference.arguments import METHODS, SAMPLER_SETTINGS, Sampling, check_method, checked_seed
from seasoncast.inference.quantiles import DEFAULT_QUANTILES, Quantiles
from seasoncast.inference.registry import AUTO, REGISTRY, ModelSettings
from seasoncast.models.cohorts.model import Cohorts
from seasoncast.models.forms import Form
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.reading.examples import NAMES as EXAMPLE_NAMES
from seasoncast.reading.options import CHOICES, ReadOptions
from seasoncast.reading.spellings.scenarios import ScenarioSpec
from seasoncast.results.question import Also, Question, TargetSpec
from seasoncast.running import settings

MAX_WORKERS = 10_000
FORMS = tuple(form.value for form in Form)
MODEL_NAMES = [AUTO, *REGISTRY, Hierarchical.name, Cohorts.name]
READ_OPTIONS = tuple(each.name for each in fields(ReadOptions))

# The switches whose absence leaves a choice to the reader, so that each has a flag to say no as well.
WITH_A_NEGATIVE = ("cumulative", "together")


class Stage(Enum):
    """What an option bears on. A command offers those of the stages that it has."""

    READING = auto()
    MODELLING = auto()
    FORECASTING = auto()


class Help(NamedTuple):
    """How the shell and the web page offer an option."""

    stage: Stage
    text: str
    takes: str | type | tuple[object, ...]  # a name for its text, its type, or its choices
    repeats: bool = False

    @property
    def takes_several(self) -> bool:
        """Whether it may be given more than once."""
        return self.repeats or self.takes is dict


def _option(stage: Stage, takes: str | type | tuple, text: str, repeats: bool = False, default: object = None) -> Any:
    """Return a field that the shell and the web page offer too."""
    return field(default=default, metadata={"help": Help(stage, text, takes, repeats)})


def _reading(takes: str | type | tuple, text: str, repeats: bool = False) -> Any:
    return _option(Stage.READING, takes, text, repeats)


def _forecasting(takes: str | type | tuple, text: str, repeats: bool = False, default: object = None) -> Any:
    return _option(Stage.FORECASTING, takes, text, repeats, default)


class _NamesItsKeywords:
    """Refuses a misspelt keyword by name, with the nearest right one, where a dataclass would raise a TypeError."""

    def __new__(cls, *_: object, **keywords: object) -> Self:
        known = cls.__dataclass_fields__  # type: ignore[attr-defined]
        for name in keywords:
            if name not in known:
                raise unknown("option", name, known)
        return super().__new__(cls)


@dataclass(frozen=True)
class RunSpec(_NamesItsKeywords):
    """What to read, which model to fit, and what to ask of it. Give it to :func:`run`.

    Parameters
    ----------
    data
        A file, a frame, a Dask DataFrame, or anything else that :func:`read` takes.
    example
        The name of an embedded example, in place of ``data``.
    time, value, by, season, season_start, period, as_of, cumulative, every, missing, repeats, dates, decimal, encoding
        As for :func:`read`.
    sheet, cells, only, holidays, events, drivers, plan, known, costs, cohort, final_after, opens, closes, exposure
        As for :func:`read`.
    where, separator, epoch
        As for :func:`read`.
    together
        True fits the series as parts of a whole, and gives their sums. "auto" does so if there are several. By
        default they are fitted apart, unless the model is hierarchical or the data was read together.
    model
        A model, its name, or a ``pm.Model`` made by extending ``model.build(series)``.
    priors, options
        For a model that is given by name.
    form
        How to take every line: "smooth", "timing", "lumpy" or "scheduled". By default each is weighed by itself.
    method
        "exact" or "nuts".
    seed
        Makes the draws repeatable. Without one, a seed is drawn and kept as ``Forecast.seed``.
    draws, tune, chains, target_accept, cores
        For NUTS; by default 1,000, 1,000, 4 and 0.9, or 0.99 with a lumpy line.
        If none of ``draws``, ``tune`` and ``target_accept`` is given
        and the chains do not converge, one longer and more careful run is made, and the notes say so.
    target
        A column such as a budget, which is summed over the season; "last year"; a number, such as "7.4m"; or a file
        with a figure for each series. It adds the ``chance`` of reaching it, the ``gap`` to it, and the average that is
        ``needed``.
    also
        Other totals to give rows for, such as ``["month", "quarter", "next year"]``.
    since
        An earlier date, or "last month". It adds each forecast as it was ``then``, and how far it has ``moved``.
    reach
        An amount, given as a target is. It adds the period in which the running total gets there.
    scenarios
        Named changes, such as ``{"Price rise": "North +10% from October"}``. Each adds rows beside the base case.
    quantiles
        The levels to give, strictly between 0 and 1.
    periods
        Whether each period to come is worked out along with the totals. Otherwise that takes a pass of its own.
    horizon
        How many periods to forecast, if more than the rest of the open season.
    as_panel
        Whether one series is treated as many are: if it cannot be forecast, its status says why, and nothing is raised.
    workers
        How many cores to use; by default, all.
    client
        A ``dask.distributed.Client`` to run on, or the address of its scheduler.
    outputs
        What the command ``seasoncast forecast`` is to write, by its flags: ``{"report": "page.html"}``. A settings
        file keeps it, and :func:`run` writes nothing.

    Examples
    --------
    >>> import seasoncast as sc
    >>> spec = sc.RunSpec("sales.csv", by=["Region"], target="Budget", priors={"total": "5m to 6m"})
    >>> sc.RunSpec.from_toml(spec.to_toml()) == spec
    True
    """

    data: object = None
    _: KW_ONLY
    example: str | None = _reading("NAME", f"Without FILE, one of {', '.join(EXAMPLE_NAMES)}.")
    time: Hashable | None = _reading("COL", "The column of dates or period numbers.")
    value: Hashable | None = _reading("COL", "The column of amounts.")
    by: Hashable | list[Hashable] | None = _reading("COL", "A column that tells several series apart.", repeats=True)
    together: bool | Literal["auto"] | None = _reading(bool, "Fit the series as parts of a whole, with their sums.")
    season: str | None = _reading(CHOICES["season"], "The stretch of time to total.")
    season_start: int | str | None = _reading("MONTH", "The month that opens the year, such as 7 or July.")
    period: int | None = _reading(int, "The number of periods in a season.")
    as_of: object = _reading("DATE", "The last day that counts; later rows are left out.")
    cumulative: bool | None = _reading(bool, "Whether the amounts are running totals.")
    every: str | None = _reading(CHOICES["every"], "Sum the rows into such periods.")
    missing: str | None = _reading(CHOICES["missing"], "What a period with no value means.")
    repeats: str | None = _reading(CHOICES["repeats"], "What to do with several rows for a period.")
    dates: str | None = _reading(CHOICES["dates"], "The order in a date such as 01/02/2024.")
    decimal: str | None = _reading(CHOICES["decimal"], "The decimal mark.")
    encoding: str | None = _reading("NAME", "A text file's encoding, such as cp1251.")
    sheet: str | int | None = _reading("NAME", "A workbook's sheet, by name or number, or several: 'Sales *'.")
    cells: str | None = _reading("RANGE", "The cells to read, with their headings, such as B7:N19.")
    only: str | Iterable[str] | None = _reading("NAME", "A series to read, by name, or several with *.", repeats=True)
    holidays: object = _reading(
        "PLACE", "Whose public holidays apply, such as US, DE-BY for a region, or US+government."
    )
    events: object = _reading("FILE", "Promotions and closures, with the columns event, start and end.")
    drivers: Hashable | list[Hashable] | None = _reading("COL", "A column that is known in advance.", repeats=True)
    plan: object = _reading("COL", "A budget or a reforecast, as a column or a file, to inform the forecast.")
    known: object = _reading("FILE", "Amounts to come, with the columns date and amount, and if need be chance.")
    costs: object = _reading(
        "COL=VALUE", "The lines to subtract, such as Type=Cost, so that All is the profit.", repeats=True
    )
    cohort: Hashable | None = _reading("COL", "The date or name that a row belongs to; time is when it became known.")
    final_after: object = _reading("LENGTH", "How long after its end a cohort is complete, such as '9 years'.")
    opens: Hashable | None = _reading("COL", "A named cohort's first day.")
    closes: object = _reading("COL", "A named cohort's last day: a column, a date, or a length such as '40 days'.")
    exposure: Hashable | None = _reading("COL", "A cohort's size, known in advance: premium, letters sent.")
    where: object = _reading("COL=VALUE", "The rows that count, such as Status=Paid. * is any value.", repeats=True)
    separator: str | None = _reading("MARK", "What separates a text file's cells, such as ';' or tab.")
    epoch: int | None = _reading(int, "1904, if serial dates count from that year and not from 1900.")

    model: Any = _forecasting("NAME", f"One of {', '.join(MODEL_NAMES)}.", default=AUTO)
    priors: Mapping[str, object] | None = _option(
        Stage.MODELLING, dict, "Such as 'total=5900 to 6400, 80% sure', 'share=about 45%' or 'sigma=Gamma(8, 2)'."
    )
    options: Mapping[str, object] | None = _option(Stage.MODELLING, dict, "A model's option, such as degree=2.")
    form: str | None = _option(Stage.MODELLING, FORMS, "How to take every line. By default each is weighed.")
    method: str = _forecasting(METHODS, "How to fit (default exact).", default="exact")
    seed: int | None = _option(Stage.MODELLING, int, "Seed for NUTS (default 0).")
    draws: int | None = None
    tune: int | None = None
    chains: int | None = None
    target_accept: float | None = None
    cores: int | None = None

    target: TargetSpec = _forecasting("X", "A column such as Budget, 'last year', a total such as 7.4m, or a file.")
    also: Also = _forecasting("TOTAL", "Other totals to give, such as month,quarter,next.", repeats=True)
    since: object = _forecasting("DATE", "Show how each forecast has moved since this date, or since 'last month'.")
    reach: TargetSpec = _forecasting("X", "Say when the running total gets to this, such as 5m.")
    scenarios: ScenarioSpec = _forecasting(
        "NAME=CHANGES", "Such as 'Price rise=North +10% from October'.", repeats=True
    )
    quantiles: Quantiles = _forecasting(list, "Default 0.1,0.5,0.9.", default=DEFAULT_QUANTILES)
    periods: bool = _forecasting(bool, "List each period to come.", default=False)
    horizon: int | None = _forecasting(int, "List the periods to come: at least this many.")
    as_panel: bool = False
    workers: int | None = _forecasting(int, "Cores to use for many series (default all).")
    client: DaskClient | str | None = _forecasting("ADDRESS", "Run on this Dask cluster. FILE may be a Parquet folder.")
    outputs: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        # A spec that is read from a file then equals the one that was written.
        for name in ("by", "only", "drivers", "also", "quantiles"):
            given = getattr(self, name)
            if isinstance(given, Iterable) and not isinstance(given, str):
                object.__setattr__(self, name, tuple(given))
        for name in ("costs", "scenarios", "where"):
            if isinstance(getattr(self, name), list):
                object.__setattr__(self, name, tuple(getattr(self, name)))
        for name in settings.FILE_OPTIONS:
            if isinstance(getattr(self, name), PathLike):
                object.__setattr__(self, name, os.fspath(getattr(self, name)))
        self._check()

    def _check(self) -> None:
        """Refuse all that can be refused before any series is read. The reader checks its own options."""
        self.question  # noqa: B018 - making it checks it
        check_method(self.method, self.sampling)
        checked_seed(0 if self.seed is None else self.seed)
        true_or_false(self.periods, "periods")
        true_or_false(self.as_panel, "as_panel")
        if self.together not in (None, True, False, AUTO):
            raise unknown("value for together", self.together, (True, False, AUTO))
        if self.form not in (None, *FORMS):
            raise unknown("form", self.form, FORMS)
        if self.workers is not None:
            whole_number(self.workers, "workers", 1, MAX_WORKERS)
        for name in ("priors", "options", "outputs"):
            if not isinstance(getattr(self, name), Mapping | None):
                raise InputError(f"{name} must be a dict from each name to its value.", option=name)

    @cached_property
    def question(self) -> Question:
        """What is asked about each series."""
        return Question.of(
            self.quantiles,
            self.target,
            self.also,
            periods=self.periods,
            horizon=self.horizon,
            reach=self.reach,
            scenarios=self.scenarios,
        )

    @property
    def reading(self) -> dict[str, Any]:
        """The keywords of :func:`read` that are given, other than ``together`` and ``target``."""
        return self._given(name for name in READ_OPTIONS if name not in ("together", "target"))

    @property
    def sampling(self) -> Sampling:
        """The sampler's settings that are given."""
        return self._given(SAMPLER_SETTINGS)

    @property
    def model_settings(self) -> ModelSettings:
        """The keywords of the model's class."""
        return {"priors": self.priors or {}, **self._given(["form"]), **(self.options or {})}

    def _given(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def but(self, **changes: Any) -> Self:
        """Make a copy with some options changed.

        Parameters
        ----------
        **changes
            The options. A change to the exact method leaves the sampler's settings out.

        Returns
        -------
        RunSpec
            This one is unchanged.
        """
        unused = dict.fromkeys(SAMPLER_SETTINGS) if changes.get("method") == "exact" else {}
        options: dict[str, Any] = {each.name: getattr(self, each.name) for each in fields(self)} | unused | changes
        return type(self)(**options)

    # ---- As a settings file ----

    def to_toml(self) -> str:
        """Write the options that differ from their defaults as TOML.

        Returns
        -------
        str
            The text of a settings file. Data that is not a file, or a model that is not named, is refused.
        """
        return settings.as_toml(self._changed())

    @classmethod
    def from_toml(cls, text: str) -> Self:
        """Make a spec from what :meth:`to_toml` wrote, or from the same typed by hand.

        Parameters
        ----------
        text
            TOML, with a key for each option and its ``version``.

        Returns
        -------
        RunSpec
            A misspelt key is refused by name.
        """
        return cls(**settings.of_toml(text))

    def save(self, path: str | PathLike) -> None:
        """Write a settings file. Any file that it names is given relative to it, so that they can move together.

        Parameters
        ----------
        path
            The file. One that is there already is replaced only if all goes well.
        """
        settings.write(self._changed(), path)

    @classmethod
    def load(cls, path: str | PathLike) -> Self:
        """Read a settings file.

        Parameters
        ----------
        path
            The file. Any file that it names is looked for relative to it.

        Returns
        -------
        RunSpec
            As for :meth:`from_toml`.
        """
        return cls(**settings.read(path))

    def _changed(self) -> dict[str, Any]:
        """Return the options that differ from their defaults."""
        values = {each.name: (getattr(self, each.name), each.default) for each in fields(self)}
        return {
            name: value for name, (value, usual) in values.items() if type(value) is not type(usual) or value != usual
        }


HELPS: dict[str, Help] = {each.name: each.metadata["help"] for each in fields(RunSpec) if each.metadata}
