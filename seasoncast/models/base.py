"""What every model is: a frozen set of priors and options that can build a PyMC model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.priors.conversion import as_distribution

type Arrays = dict[str, Any]
OBSERVED_SUFFIX = "_data"


@dataclass(frozen=True, kw_only=True)
class Model:
    """The base of every model. A subclass gives :meth:`data` and :meth:`graph`.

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
    dims
        The dimensions of any variable or data that has them.
    any_horizon
        Whether the model can forecast past the open season.
    total_is_parameter
        Whether the total belongs in a fit's ``posterior`` group as well as in ``predictions``.
    data_options
        Options that reach the graph only through :meth:`data`, so that changing them needs no compiling.
    """

    priors: Mapping[str, Any] = field(default_factory=dict)

    name: ClassVar[str] = "custom"
    parameters: ClassVar[dict[str, str]] = {}
    beliefs: ClassVar[dict[str, str]] = {"total": "real", "share": "unit"}
    share_variables: ClassVar[tuple[str, ...]] = ()
    dims: ClassVar[dict[str, tuple[str, ...]]] = {}
    any_horizon: ClassVar[bool] = True
    total_is_parameter: ClassVar[bool] = False
    data_options: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.priors, Mapping):
            raise InputError("priors must be a dict from a parameter's name to its prior.")
        kinds = self.parameters | self.beliefs
        for name in self.priors.keys() - kinds.keys():
            raise unknown(f"{self.name} prior", name, kinds)
        priors = {name: as_distribution(given, name, kinds[name]) for name, given in self.priors.items()}
        object.__setattr__(self, "priors", dict(sorted(priors.items())))

    @property
    def options(self) -> dict[str, Any]:
        """The model's settings other than its priors."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name != "priors"}

    @property
    def stated_beliefs(self) -> dict[str, Any]:
        """The priors that are beliefs."""
        return {name: prior for name, prior in self.priors.items() if name in self.beliefs}

    @property
    def has_generative_form(self) -> bool:
        """Whether :meth:`generative` can differ from :meth:`build`."""
        return type(self).generative_graph is not Model.generative_graph

    def learnt(self, series: Series) -> dict[str, Any]:
        """Options that would pin any defaults learnt from other data. A saved fit keeps them."""
        return {}

    def data(self, series: Series) -> Arrays:
        """The arrays that the model needs, or an :class:`InputError` if it cannot take the series.

        The values of an observed variable ``x`` go under the name ``x_data``.
        """
        return {"y_data": series.values[series.observed]}

    def graph(self, data: Arrays) -> None:
        """Add the model's variables to the PyMC model being built, ending with :meth:`land`."""
        raise NotImplementedError(f"{type(self).__name__} must define graph(data).")

    def generative_graph(self, data: Arrays) -> None:
        """The model as it generates data. It differs from :meth:`graph` only where NUTS needs another form."""
        self.graph(data)

    def coords(self, series: Series) -> dict[str, Any]:
        """The labels along each dimension."""
        positions = np.arange(1, series.period + 1)
        return {"time": series.labels(self.slots(series)), "step": series.labels(series.steps), "position": positions}

    def slots(self, series: Series) -> NDArray:
        """The slots of the values that the observed variable ``y`` holds."""
        return series.observed

    def predict(self, series: Series, draws: Arrays, rng: np.random.Generator) -> NDArray:
        """The periods to come for each draw, where the graph has no ``future`` variable."""
        raise InputError("The draws have no variable named 'future'. End the model's graph with self.land(...).")

    def cautions(self, series: Series) -> list[str]:
        """What a user must know before acting on this model's forecast for this series."""
        return []

    def path_cautions(self, paths: Callable[[], NDArray]) -> list[str]:
        """What a user must know about the draws of the periods to come, which ``paths()`` gives."""
        return []

    def central(self, draws: Arrays) -> Arrays:
        """One value of each parameter to draw the components at: by default, the posterior mean."""
        return {name: values.mean(axis=0) for name, values in draws.items()}

    def residuals(self, series: Series, y: NDArray) -> NDArray:
        """Draws of ``y`` as a predictive check should see them, before it standardises them."""
        return y

    def components(self, series: Series, means: Arrays) -> Arrays:
        """The trend, seasonal and irregular parts of ``y`` at the posterior means."""
        raise InputError(f"{self.name} has no trend or seasonal components. Use seasoncast.classical.decompose.")

    def errors(self, series: Series) -> pd.Series:
        """The standardised one-step errors."""
        raise InputError(f"{self.name} has no one-step errors. linear-bayes and rolling do.")

    def seasons_of(self, series: Series, observed: Arrays) -> NDArray | None:
        """Draws of the observed variables as finished seasons: (draws, seasons, positions)."""
        slots = self.slots(series)
        if "y" not in observed or observed["y"].shape[1] != len(slots):
            return None
        grid = np.zeros((len(observed["y"]), series.grid.size))
        grid[:, slots] = observed["y"]
        return grid.reshape(len(grid), -1, series.period)[:, np.intersect1d(series.finished, slots // series.period)]

    def with_observed(self, series: Series, inputs: Arrays) -> Arrays:
        """Bring inputs up to date after calibration has put simulated observations among them."""
        return inputs

    def pointwise(self, built: Any) -> dict[str, Any]:
        """Pointwise log-likelihoods as PyTensor graphs, where the observed variables' own will not do."""
        return {}

    def inputs(self, series: Series) -> Arrays:
        """:meth:`data`, with ``so_far`` and ``in_season``: all that a graph and an exact posterior share."""
        if series.n_ahead > series.n_left and not self.any_horizon:
            raise InputError(
                f"{self.name} forecasts only the {series.n_left} periods left in the open season. "
                "Leave out the horizon, or use a model with a trend."
            )
        if "share" in self.stated_beliefs and series.so_far <= 0:
            raise InputError("Nothing has come in yet, so a belief about the share so far says nothing. Leave it out.")
        shared = {"so_far": series.so_far, "in_season": series.in_season}
        return {name: np.asarray(value) for name, value in (shared | self.data(series)).items()}

    def dims_of(self, name: str) -> tuple[str, ...] | None:
        """The dimensions of a variable or of data."""
        usual = {"y": ("time",), "future": ("step",), "in_season": ("step",)}
        return (usual | self.dims).get(name.removesuffix("_data"))

    def build(self, series: Series) -> Any:
        """Build a plain ``pm.Model`` for the series, ready for NUTS and yours to extend."""
        return self._assemble(series, self.graph)

    def generative(self, series: Series) -> Any:
        """Build the ``pm.Model`` to simulate from. For most models it is the same as :meth:`build`."""
        if not self.has_generative_form:
            return self.build(series)
        return self._assemble(series, self.generative_graph)

    def _assemble(self, series: Series, graph: Callable[[Arrays], None]) -> Any:
        if not isinstance(series, Series):
            raise InputError(f"A model is built for a Series, not a {type(series).__name__}. Use seasoncast.read.")
        inputs = self.inputs(series)

        import pymc as pm

        with pm.Model(coords=self.coords(series)) as built:
            graph({name: pm.Data(name, value, dims=self.dims_of(name)) for name, value in inputs.items()})
        built.seasoncast = (self, series)
        return built

    def variable(self, name: str, default: Callable[[], Any], dims: str | None = None) -> Any:
        """The variable ``name``, with the user's prior if there is one and otherwise ``default()``."""
        return self.priors[name].variable(name, dims) if name in self.priors else default()

    def land(self, data: Arrays, future: Any, weigh: bool = True) -> None:
        """Record the periods to come and the total, and weigh in any beliefs."""
        import pymc as pm

        future = pm.Deterministic("future", future, dims="step")
        total = pm.Deterministic("total", data["so_far"] + pm.math.switch(data["in_season"], future, 0).sum())
        if weigh and self.stated_beliefs:
            pm.Potential("belief", self.log_belief(data, total))

    def log_belief(self, data: Arrays, total: Any) -> Any:
        """The log density of the user's beliefs at a total."""
        import pymc as pm

        about = {"total": total, "share": data["so_far"] / total}
        return sum(pm.logp(prior.dist(), about[name]) for name, prior in self.stated_beliefs.items())
