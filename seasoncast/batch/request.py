"""What is asked of every series in a batch, and of which model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from seasoncast.data import Series
from seasoncast.inference.arguments import Sampling, check_method, checked_seed
from seasoncast.inference.choice import Choice, ModelSpec, as_hierarchical, choose
from seasoncast.inference.registry import AUTO, ModelSettings
from seasoncast.models import Model
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.results.question import Question

# Stands in for the data while the model's settings are checked. For it, `auto` picks the default model.
ANY_SERIES = Series.of([1.5], period=2)


@dataclass(frozen=True)
class Request:
    """A checked request. It is small, and is sent to the workers with each job."""

    model: Model | Hierarchical | str  # or "auto" to pick one for each series
    method: str
    question: Question
    seed: int
    settings: ModelSettings = field(default_factory=dict)  # the priors and options of whatever `auto` picks
    sampling: Sampling = field(default_factory=dict)
    is_large: bool = False  # whether there are series enough to repay loading compiled loops

    @classmethod
    def of(
        cls,
        model: ModelSpec | Hierarchical,
        method: str,
        question: Question,
        settings: ModelSettings,
        *,
        seed: int | None,
        together: bool,
    ) -> Self:
        """Check all that can be checked before any series is read."""
        check_method(method, {})
        seed = checked_seed(seed)
        if together or isinstance(model, Hierarchical):
            return cls(as_hierarchical(model, settings), method, question, seed)
        chosen = choose(model, ANY_SERIES, settings).model
        if model == AUTO:
            return cls(AUTO, method, question, seed, settings)
        return cls(chosen, method, question, seed)

    @property
    def is_together(self) -> bool:
        """Whether the series are to be fitted as one model."""
        return isinstance(self.model, Hierarchical)

    @property
    def model_name(self) -> str:
        """The model's name, or "auto"."""
        return self.model if isinstance(self.model, str) else self.model.name

    def choice_for(self, series: Series) -> Choice:
        """The model for one series."""
        assert not isinstance(self.model, Hierarchical)
        return choose(self.model, series, self.settings)

    def without_beliefs(self) -> Self:
        """For earlier data, when today's beliefs were not held."""
        if isinstance(self.model, str):
            return replace(self, settings=self.settings | {"priors": _other_priors(self.settings.get("priors", {}))})
        return replace(self, model=without_beliefs(self.model))


def without_beliefs[Settings: Model | Hierarchical](model: Settings) -> Settings:
    """A model as it could have been fitted before this season's beliefs were held."""
    return type(model)(priors=_other_priors(model.priors), **model.options)


def _other_priors[Prior](priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """A belief about one part of a panel has that part's name after a colon."""
    return {name: prior for name, prior in priors.items() if name.partition(":")[0] not in Model.beliefs}
