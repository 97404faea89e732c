"""What is asked of every series in a batch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from seasoncast.data import Series
from seasoncast.hints import Floats
from seasoncast.inference.arguments import Sampling, check_method, checked_seed
from seasoncast.inference.choice import Choice, ModelSpec, choose
from seasoncast.inference.registry import AUTO, ModelSettings
from seasoncast.models import Model
from seasoncast.results.quantiles import Quantiles, check_target, checked_quantiles, quantile_names

# Stands in for the data while the model's settings are checked. For it, `auto` picks the default model.
ANY_SERIES = Series.of([1.5], period=2)


@dataclass(frozen=True)
class Request:
    """A checked request. It is small, and is sent to the workers with each job."""

    model: Model | str  # a model, or "auto" to pick one for each series
    method: str
    levels: Floats  # of the quantiles
    target: float | None
    seed: int
    settings: ModelSettings = field(default_factory=dict)  # the priors and options of whatever `auto` picks
    sampling: Sampling = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        model: ModelSpec,
        method: str,
        *,
        quantiles: Quantiles,
        target: float | None,
        priors: Mapping[str, object] | None,
        options: Mapping[str, object] | None,
        seed: int | None,
    ) -> Self:
        """Check all that can be checked before any series is read."""
        check_method(method, {})
        settings = {"priors": priors or {}, **(options or {})}
        chosen = choose(model, ANY_SERIES, settings).model
        if target is not None:
            check_target(target)
        levels = checked_quantiles(quantiles)
        seed = checked_seed(seed)
        if model == AUTO:
            return cls(AUTO, method, levels, target, seed, settings)
        return cls(chosen, method, levels, target, seed)

    @property
    def model_name(self) -> str:
        """The model's name, or "auto"."""
        return self.model.name if isinstance(self.model, Model) else self.model

    @property
    def figure_names(self) -> list[str]:
        """The columns that hold a forecast: the quantiles, and the chance of a target if there is one."""
        names = quantile_names(self.levels)
        return names if self.target is None else [*names, "chance"]

    def choice_for(self, series: Series) -> Choice:
        """The model for one series."""
        return choose(self.model, series, self.settings)
