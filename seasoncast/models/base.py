"""What every model is: a frozen set of priors and options that can build a PyMC model.

PyMC takes seconds to import and an exact fit does not need it, so only the methods that build a graph import it.
"""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from importlib import import_module
from types import ModuleType
from typing import Any, ClassVar, Self

import numpy as np

from seasoncast.data import Series
from seasoncast.data.series import MAX_HORIZON, MAX_PERIOD
from seasoncast.errors import PACKAGE, InputError, unknown
from seasoncast.hints import ArrayLibrary, Data, PyMCModel, Tensor
from seasoncast.models.hooks import CheckHooks
from seasoncast.models.informed.inputs import KNOWN_DIMS, PLAN_DIMS, OwnersInputs
from seasoncast.models.inputs import OpenSeason, Simulation, need_pymc_range, support_of
from seasoncast.notes import Note, NoteKind
from seasoncast.priors.conversion import as_distribution, need_shape
from seasoncast.priors.distribution import Distribution
from seasoncast.priors.shared import Shared
from seasoncast.remedies import USE_NUTS, Option, Remedy, SuchAs

# The values of an observed variable `x` are the input `x_data`.
OBSERVED_SUFFIX = "_data"
# The values of `y` from which a model's other inputs were worked out.
ORIGINAL_Y = "y_original"
# A dimension that has the observed blocks, and then those to come.
ANY_BLOCK = "any_block"
# A variable `x` with a non-centred prior is made from the standardised `x_offset`.
OFFSET_SUFFIX = "_offset"
USUAL_DIMS: dict[str, tuple[str, ...]] = {
    "y": ("time",),
    "future": ("step",),
    "in_season": ("step",),
    ORIGINAL_Y: ("time",),
}
USUAL_DIMS |= PLAN_DIMS | KNOWN_DIMS
# For models whose matrices have a row and a column for each period of a season. A day of minutes is within it.
LONGEST_DENSE_SEASON = 1500
SUM_THE_ROWS = Remedy("Sum the rows with {}, or use structural.", Option("every"))

# Each parameter's kind of value: a key of `priors.distribution.SUPPORTS`.
type Supports = dict[str, str]
type VariableDims = dict[str, tuple[str, ...]]


@dataclass(frozen=True, kw_only=True)
class Model(CheckHooks):
    """The base of every model.

    A subclass writes two methods: :meth:`data`, the arrays that it needs, and :meth:`graph`, its PyMC model.
    For an exact posterior, write a third, :meth:`Posterior.draw`, and :func:`register` the pair.
    Everything else is optional, and the methods to override are set apart in ``OptionalHooks`` and ``CheckHooks``.

    Parameters
    ----------
    priors
        Priors to use in place of the defaults, by parameter.

    Attributes
    ----------
    name
        The model's name on the command line.
    parameters
        The kind of value that each replaceable parameter takes: "real", "positive", "unit" or
        "correlation".
    beliefs
        The same for beliefs that :meth:`land` weighs in as further evidence: about the ``total``, and
        about the ``share`` of it that has come in.
    share_variables
        Observed variables that a predictive check looks at only through :meth:`seasons_of`.
    unscored_variables
        Observed variables that a log-likelihood, and so LOO, leaves out.
    reads_calendar
        Whether the model takes account of a series' holidays, events, drivers and running period.
    dims
        The dimensions of any variable or data that has them.
    prior_variables
        The graph's variable for any prior that has another name.
    any_horizon
        Whether the model can forecast past the open season.
    longest_season, longest_horizon
        The most periods of each that it takes, where more would not fit in 4 GB or would take many minutes.
    total_is_parameter
        Whether the total belongs in a fit's ``posterior`` group as well as in ``predictions``.
    data_options
        Options that reach the graph only through :meth:`data`, so that changing them needs no compiling.
    takes_plans
        Whether the graph ends with :meth:`land`, which is where a plan and known amounts come in.

    Examples
    --------
    >>> import pymc as pm
    >>> import seasoncast as sc
    >>> class Steady(sc.Model):
    ...     def data(self, series):
    ...         return {"y_data": series.values[series.observed]}
    ...
    ...     def graph(self, data):
    ...         level = pm.Normal("level", 500, 100)
    ...         pm.Normal("y", level, 90, observed=data["y_data"], dims="time")
    ...         self.land(data, level + 90 * pm.Normal("future_noise", dims="step"))
    >>> Steady().build(sc.example("iowa", seen=6)).deterministics
    [future, total]
    """

    # Given in any of the forms in docs/priors.md. Each is a Distribution once the model is made.
    priors: Mapping[str, Any] = field(default_factory=dict)

    name: ClassVar[str] = "custom"
    parameters: ClassVar[Supports] = {}
    beliefs: ClassVar[Supports] = {"total": "real", "share": "unit"}
    share_variables: ClassVar[tuple[str, ...]] = ()
    unscored_variables: ClassVar[tuple[str, ...]] = ()
    reads_calendar: ClassVar[bool] = False
    dims: ClassVar[VariableDims] = {}
    prior_variables: ClassVar[dict[str, str]] = {}
    any_horizon: ClassVar[bool] = True
    longest_season: ClassVar[int] = MAX_PERIOD
    longest_horizon: ClassVar[int] = MAX_HORIZON
    total_is_parameter: ClassVar[bool] = False
    data_options: ClassVar[tuple[str, ...]] = ()
    takes_plans: ClassVar[bool] = True
    _folder: ClassVar[str] = ""  # a built-in model's, in which `graph.py` has its `add_variables`

    def __post_init__(self) -> None:
        if not isinstance(self.priors, Mapping):
            raise InputError("priors must be a dict from a parameter's name to its prior.")
        supports = self.supports_of([name for name in self.priors if isinstance(name, str)])
        for name in self.priors:
            if name not in supports:
                raise unknown(f"{self.name} prior", name, supports)
        priors = {name: as_distribution(given, name, supports[name]) for name, given in self.priors.items()}
        # In a fixed order, so that equal models print alike and share a compiled sampler.
        object.__setattr__(self, "priors", dict(sorted(priors.items())))

    def supports_of(self, names: Iterable[str]) -> Supports:
        """List all that may take a prior.

        Parameters
        ----------
        names
            Those that were given, for a model whose parameters are named by its data.

        Returns
        -------
        dict
            The kind of value that each takes. By default, :attr:`parameters` and :attr:`beliefs`.
        """
        return self.parameters | self.beliefs

    def as_seen(self, series: Series) -> Series:
        """Take out of a series what this model would misread.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        Series
            Without any running period, unless the model :attr:`reads_calendar`. A fit puts that back into the total.
        """
        return series if self.reads_calendar or series.running is None else replace(series, running=None)

    # ---- The two methods to write ----

    def data(self, series: Series) -> Data:
        """Take from a series the arrays that the model needs, or refuse it with an :class:`InputError`.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        dict
            Numbers and arrays by name. The values of an observed variable ``x`` go under ``x_data``.
        """
        return {"y_data": series.values[series.observed]}

    def graph(self, data: Data) -> None:
        """Add the model's variables to the PyMC model being built, ending with :meth:`land`.

        Parameters
        ----------
        data
            Each of :meth:`inputs` as a ``pm.Data``.
        """
        self._graph_module().add_variables(self, data)

    def _graph_module(self) -> ModuleType:
        """Return a built-in model's ``graph.py``. It is named as text, like its exact posterior, as it imports PyMC."""
        if not self._folder:
            raise NotImplementedError(f"{type(self).__name__} must define graph(data).")
        return import_module(f"seasoncast.models.{self._folder}.graph")

    # ---- To call from graph ----

    def variable(self, name: str, default: Callable[[], Tensor], dims: str | None = None) -> Tensor:
        """Add a parameter whose prior the user may replace.

        Parameters
        ----------
        name
            One of :attr:`parameters`.
        default
            Adds the variable with the default prior. It is called only if the user gave none.
        dims
            The variable's dimension, if it is a vector.

        Returns
        -------
        TensorVariable
            The variable.
        """
        if name not in self.priors:
            return default()
        if dims is not None:
            import pymc as pm

            length = pm.modelcontext(None).dim_lengths[dims].eval(mode="FAST_COMPILE")
            need_shape(self.priors[name], name, dims, int(length))
        return self.priors[name].variable(name, dims)

    def observe_y(self, data: Data, family: Callable[..., Tensor], *parameters: Tensor) -> Tensor:
        """Add the observed variable ``y``. In the generative form, its draws keep to the series' side of zero.

        Parameters
        ----------
        data
            As given to :meth:`graph`.
        family
            Gives an unnamed distribution, as ``pm.Normal.dist`` does.
        *parameters
            Its arguments, of which the first has an element for each value.

        Returns
        -------
        TensorVariable
            The variable.
        """
        import pymc as pm

        from seasoncast.models.observing import censored

        where = {"observed": data["y_data"], "dims": ("time",)}
        if "support" in data:
            return censored("y", family, *parameters, support=data["support"], **where)
        return pm.modelcontext(None).register_rv(family(*parameters), "y", **where)

    def past_y(self, data: Data) -> Tensor:
        """Return the values that what is to come should follow from.

        Parameters
        ----------
        data
            As given to :meth:`graph`.

        Returns
        -------
        TensorVariable
            The data as they came. In the generative form it is the variable ``y``, which PyMC may draw afresh.
        """
        import pymc as pm

        return pm.modelcontext(None)["y"] if "support" in data else data["y_data"]

    def land(self, data: Data, future: Tensor, weigh: bool = True) -> None:
        """Take in any plan and known amounts, record ``future`` and ``total``, and weigh in any beliefs.

        The generative form records ``rest`` too.

        Parameters
        ----------
        data
            As given to :meth:`graph`.
        future
            The value of each of ``series.steps``.
        weigh
            False if the graph has weighed in the beliefs by itself.
        """
        import pymc as pm

        from seasoncast.models.informed.graph import add_to
        from seasoncast.models.observing import observed_as, watched

        y = observed_as("y", data.get("y_data"))
        is_generative = y is not None and "support" in data
        if is_generative:
            future = pm.math.clip(future, data["support"][0], data["support"][1])
        future = pm.Deterministic("future", add_to(OwnersInputs.of(data), future), dims="step")
        # A switch, not a product, as a step beyond the season may be infinite.
        rest = pm.math.switch(OpenSeason.of(data).in_season, future, 0).sum()
        if is_generative:
            total = self.sum_so_far(data, y, pm.math) + pm.Deterministic("rest", rest)
        else:
            total = OpenSeason.of(data).so_far + rest
        total = pm.Deterministic("total", total if y is None else watched(total, y, data[ORIGINAL_Y]))
        if weigh and self.stated_beliefs:
            pm.Potential("belief", self.log_belief(data, total))

    def sum_so_far(self, data: Data, y: Tensor, xp: ArrayLibrary = np) -> Tensor:
        """Return the open season's sum so far, had ``y`` been observed.

        Parameters
        ----------
        data
            As from :meth:`generative_inputs`.
        y, xp
            As for :meth:`amounts_of_y`.

        Returns
        -------
        float or TensorVariable
            The sum.
        """
        simulation = Simulation.of(data)
        # An amount of another season may be infinite.
        counted = xp.where(simulation.y_in_season > 0, self.amounts_of_y(data, y, xp), 0)
        return simulation.so_far_elsewhere + (simulation.y_in_season * counted).sum()

    def log_belief(self, data: Data, total: Tensor) -> Tensor:
        """Weigh a total by the user's beliefs.

        Parameters
        ----------
        data
            As given to :meth:`graph`.
        total
            One total or several.

        Returns
        -------
        TensorVariable
            The beliefs' log density at each.
        """
        import pymc as pm

        believed = {"total": total, "share": OpenSeason.of(data).so_far / total}
        return sum(pm.logp(belief.dist(), believed[name]) for name, belief in self.stated_beliefs.items())

    # ---- Building ----

    def build(self, series: Series, name: str | None = None) -> PyMCModel:
        """Build the PyMC model.

        Parameters
        ----------
        series
            The data.
        name
            Makes this one of several series in the PyMC model whose ``with`` block is open. Its variables and
            dimensions are then called ``name::total``, ``name::time`` and so on.

        Returns
        -------
        pymc.Model
            A plain model, ready for NUTS and yours to extend. With a name, it is the model of all the series.
        """
        return self.build_with(series, self.graph, name)

    def build_alone(self, series: Series, generative: bool = False) -> PyMCModel:
        """Build a PyMC model that is no part of any whose ``with`` block is open.

        Parameters
        ----------
        series
            The data.
        generative
            Whether to build the model of :meth:`generative`, with the priors just as they are.

        Returns
        -------
        pymc.Model
            As for :meth:`build`.
        """
        from seasoncast.models.joining import alone

        if generative and type(self).generative is Model.generative:
            return alone(lambda: self._generative(series))
        return alone(lambda: self.generative(series) if generative else self.build(series))

    def generative(self, series: Series) -> PyMCModel:
        """Build the PyMC model to simulate from and to intervene on. It draws past, future and total together.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        pymc.Model
            The same model as that of :meth:`build`, with nothing integrated out or conditioned on.

        Warns
        -----
        UserWarning
            If a default prior is improper, and that of :meth:`with_proper_priors` is used in its place.
        """
        proper = self.with_proper_priors(series)
        if stand_ins := {name: prior for name, prior in proper.priors.items() if name not in self.priors}:
            listed = "; ".join(f"{name} = {prior}" for name, prior in stand_ins.items())
            text = f"{self.name}'s default priors cannot be drawn from, so these wide ones stand in: {listed}."
            warnings.warn(Note(NoteKind.MODEL_CHOSEN, text, priors=list(stand_ins)), skip_file_prefixes=PACKAGE)
        return proper._generative(series)

    def _generative(self, series: Series) -> PyMCModel:
        if type(self).build is not Model.build and not self.has_generative_form:  # it may have added anything
            return self.build(series)
        return self._build(series, self.generative_graph, self.generative_inputs)

    def with_proper_priors(self, series: Series) -> Self:
        """Return the model with a wide prior in place of each default that cannot be drawn from.

        Parameters
        ----------
        series
            The data, which gives those priors their scale.

        Returns
        -------
        Model
            Of the same class.
        """
        weak = self.weak_priors(need_series(series))
        return replace(self, priors={**weak, **self.priors}) if weak.keys() - self.priors.keys() else self

    def generative_graph(self, data: Data) -> None:
        """Add the model as it generates data. Override it only where NUTS needs :meth:`graph` in another form.

        Parameters
        ----------
        data
            As for :meth:`graph`.
        """
        self.graph(data)

    def build_with(self, series: Series, graph: Callable[[Data], None], name: str | None = None) -> PyMCModel:
        """Build a PyMC model of this one's inputs, with any function in place of :meth:`graph`.

        Parameters
        ----------
        series, name
            As for :meth:`build`.
        graph
            Adds the variables.

        Returns
        -------
        pymc.Model
            As for :meth:`build`.
        """
        return self._build(series, graph, self.inputs, name)

    def _build(
        self,
        series: Series,
        graph: Callable[[Data], None],
        inputs_of: Callable[[Series], Data],
        name: str | None = None,
    ) -> PyMCModel:
        inputs = inputs_of(need_series(series))  # any refusal comes before the slow import
        need_pymc_range(inputs)

        import pymc as pm

        from seasoncast.models import joining

        def build_part() -> PyMCModel:
            with pm.Model(coords=self.coords(series)) as built:
                data = {key: pm.Data(key, value, dims=self.dims_of(key)) for key, value in inputs.items()}
                graph(data)
            if OwnersInputs.of(inputs) and not {"plan_trust", "known_amount"} & built.named_vars.keys():
                raise takes_no_plan(self)
            # So that `fit` knows where an extended model came from. Tags survive `pm.do` and `copy`.
            built.seasoncast = (self, series)
            for holder in data.values():
                holder.tag.seasoncast = built.seasoncast
            return built

        joint = joining.open_model() or pm.Model()
        joining.need_room(joint, name)
        if not all(prior.belongs_to(joint) for prior in self.shared_priors.values()):
            raise needs_its_own_model(self)
        if name is None:
            return build_part()
        joining.graft(joining.alone(build_part), joint, name)
        return joint

    def inputs(self, series: Series) -> Data:
        """Gather all that the graph and the exact posterior share.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        dict of str to numpy.ndarray
            :meth:`data`, with ``so_far``, ``in_season`` and, if there is a ``y``, ``y_original``. Those of a plan and
            of known amounts begin with ``plan_`` and ``known_``.
        """
        series = self.as_seen(series)
        self._check_series(series)
        season = OpenSeason(so_far=series.so_far, in_season=series.in_season)
        inputs = {name: np.asarray(value) for name, value in (season.as_dict() | self.data(series)).items()}
        if series.plan or series.known:
            # A plan is judged against the default models, which are subclasses. So the module is named as text.
            inputs |= import_module("seasoncast.models.informed.assembly").owners_inputs(series).as_dict()
        return inputs | {ORIGINAL_Y: inputs["y_data"]} if "y_data" in inputs else inputs

    def generative_inputs(self, series: Series) -> Data:
        """Gather all that the generative form takes.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        dict of str to numpy.ndarray
            :meth:`inputs`. With :meth:`summands_of_y`, also ``support``, ``y_in_season`` and ``so_far_elsewhere``.
        """
        inputs = self.inputs(series)
        series = self.as_seen(series)
        summands = self.summands_of_y(series, inputs)
        if summands is None:
            return inputs

        # A week may reach back into the season before. Its share goes by its amounts or, with none, by its days.
        amounts = self.amounts_of_y(inputs, inputs["y_data"])
        counts = summands.slots // series.period == series.n_past
        counted = summands.sums(counts * np.nan_to_num(series.amounts[summands.slots]), len(amounts))
        by_periods = summands.sums(counts, len(amounts)) / np.maximum(summands.sums(1 | counts, len(amounts)), 1)
        is_cut = (by_periods % 1 > 0) & (amounts != 0)
        y_in_season = np.divide(counted, amounts, out=by_periods, where=is_cut)
        elsewhere = float(series.so_far - y_in_season @ amounts)
        simulation = Simulation(support=support_of(series), y_in_season=y_in_season, so_far_elsewhere=elsewhere)
        return inputs | {name: np.asarray(value) for name, value in simulation.as_dict().items()}

    def _check_series(self, series: Series) -> None:
        if series.n_ahead > series.n_left and not self.any_horizon:
            raise InputError(
                f"{self.name} forecasts only the {series.n_left} periods left in the open season. "
                "Leave out the horizon and any later total, or use a model with a trend, such as structural.",
                kind=NoteKind.BEYOND_HORIZON,
            )
        if (series.plan or series.known) and not self.takes_plans:
            raise takes_no_plan(self)
        if series.period > self.longest_season:
            text = f"{self.name} takes seasons of up to {self.longest_season:,} periods, not {series.period:,}."
            raise InputError(text, kind=NoteKind.PAST_LIMIT, remedy=SUM_THE_ROWS, most=self.longest_season)
        if series.n_ahead > self.longest_horizon:
            text = f"{self.name} forecasts up to {self.longest_horizon:,} periods. Shorten the horizon."
            raise InputError(text, kind=NoteKind.PAST_LIMIT, most=self.longest_horizon)
        if "share" in self.stated_beliefs and series.so_far <= 0:
            text = "Nothing has come in yet, so a belief about the share so far says nothing. Leave it out."
            raise InputError(text, kind=NoteKind.CONFLICT, prior="share")
        self._check_shapes(series)

    def _check_shapes(self, series: Series) -> None:
        """Refuse a prior of the wrong shape. A user's own parameter with no entry in `dims` may have any."""
        ours = filter(is_built_in, type(self).__mro__)
        built_in = {name for each in ours for name in vars(each).get("parameters", ())}
        for name, prior in self.priors.items():
            dims = self.dims_of(self.prior_variables.get(name, name)) or ()
            if not dims and (name in built_in or name in self.beliefs):
                need_shape(prior, name)
            elif len(dims) == 1 and (labels := self.coords(series).get(dims[0])) is not None:
                need_shape(prior, name, dims[0], len(labels))

    def dims_of(self, name: str) -> tuple[str, ...] | None:
        """Look up the dimensions of a variable or of an input.

        Parameters
        ----------
        name
            Its name.

        Returns
        -------
        tuple of str or None
            None if it has none, or they have no names.
        """
        known = USUAL_DIMS | self.dims
        return known.get(name) or known.get(name.removesuffix(OBSERVED_SUFFIX).removesuffix(OFFSET_SUFFIX))

    @property
    def options(self) -> dict[str, Any]:
        """The model's settings other than its priors."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name != "priors"}

    @property
    def stated_beliefs(self) -> dict[str, Distribution]:
        """The priors that are beliefs."""
        return {name: prior for name, prior in self.priors.items() if name in self.beliefs}

    @property
    def shared_priors(self) -> dict[str, Shared]:
        """The priors that are variables of a PyMC model."""
        return {name: prior for name, prior in self.priors.items() if isinstance(prior, Shared)}

    @property
    def detached(self) -> Self:
        """The model as a fit holds it, in which each of those is known only by its name."""
        changed = {name: prior.detached() for name, prior in self.shared_priors.items()}
        return replace(self, priors={**self.priors, **changed}) if changed else self

    @property
    def has_generative_form(self) -> bool:
        """Whether :meth:`generative` has a graph of its own."""
        return type(self).generative_graph is not Model.generative_graph


def need_series(given: Series) -> Series:
    """Return a series, or refuse anything else."""
    if not isinstance(given, Series):
        raise InputError(f"A model is built for a Series, not a {type(given).__name__}. Use seasoncast.read.")
    return given


def is_built_in(model_class: type) -> bool:
    """Return whether a class is this package's, and not a user's subclass."""
    return model_class.__module__.startswith("seasoncast.")


def set_option(advice: str = "Set {}, or leave that prior out.", **option: object) -> Remedy:
    """Return a remedy that names one of a model's own options."""
    return Remedy(advice, Option("options", option))


def takes_no_plan(model: Model) -> InputError:
    """Return the refusal of a plan or of known amounts, by a model whose graph has no periods to come."""
    text = f"{model.name} gives only a total, so it cannot take a plan or known amounts."
    remedy = Remedy(
        "Leave out {}, or state what you know with {}.", Option("model"), SuchAs("priors", {"total": "A to B"})
    )
    return InputError(text, kind=NoteKind.CONFLICT, remedy=remedy, model=model.name)


def needs_its_own_model(model: Model) -> InputError:
    """Return the refusal of shared priors, anywhere but in the PyMC model that they belong to."""
    return InputError(
        f"The prior for {', '.join(model.shared_priors)} is a variable of a PyMC model. Call build inside that "
        "model's `with` block, and then give the PyMC model to seasoncast.fit.",
        kind=NoteKind.CONFLICT,
        remedy=USE_NUTS,
        shared=list(model.shared_priors),
    )
