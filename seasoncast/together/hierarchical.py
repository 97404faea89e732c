"""The model of related series, as a user names it."""

from dataclasses import dataclass, fields

from seasoncast.data import Related, read_panel
from seasoncast.errors import InputError, unknown
from seasoncast.hints import PyMCModel
from seasoncast.inference.choice import refuse_pymc_model
from seasoncast.inference.registry import AUTO, ModelSettings
from seasoncast.models import Structural
from seasoncast.together.model.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Hierarchical(Settings):
    """Related series: each is :class:`Structural`, around what it shares with its groups and with the whole.

    Parameters
    ----------
    priors
        Beliefs about the whole (``total``) or about any part or sum (``"total:North"``); ``"event:NAME"`` and
        ``"driver:NAME"``; and, under NUTS, the sizes of what is shared, such as ``pattern_sd``.
    regimes
        As for :class:`Structural`.
    linearise
        Whether each series' likelihood is taken to second order in what it shares, around a first estimate. That is
        what gives it an exact posterior. False samples the full form, and needs NUTS.

    Examples
    --------
    >>> import pandas as pd
    >>> import seasoncast as sc
    >>> months = pd.date_range("2023-01", periods=6, freq="MS")
    >>> north = pd.DataFrame({"region": "North", "month": months, "y": [100, 140, 120, 160, 105, 150]})
    >>> south = north.assign(region="South", y=[210, 270, 250, 310, 220, 290])
    >>> panel = sc.read(pd.concat([north, south]), by="region", together=True)
    >>> hopeful = sc.Hierarchical(priors={"total:North": "1,700 to 1,900"})
    >>> sc.fit(hopeful, panel)["South"].expected > sc.fit(sc.Hierarchical(), panel)["South"].expected
    True
    """

    def build(self, panel: Related) -> PyMCModel:
        """Build the PyMC model.

        Parameters
        ----------
        panel
            From ``seasoncast.read(..., together=True)``.

        Returns
        -------
        pymc.Model
            A plain model, ready for NUTS and yours to extend.
        """
        from seasoncast.together.sampling.building import build

        return build(self, as_related(panel))


def as_related(data: object, **reading: object) -> Related:
    """Read anything as related series."""
    panel = read_panel(data, **reading | {"together": True})
    if not isinstance(panel, Related):
        raise InputError("This panel's series cannot be put on one calendar. Give them as a frame.")
    return panel


def names_hierarchical(model: object) -> bool:
    """Whether it is this model, its class or its name."""
    return (
        isinstance(model, Hierarchical)
        or model is Hierarchical
        or (isinstance(model, str) and model == Hierarchical.name)
    )


def as_hierarchical(model: object, settings: ModelSettings | None = None) -> Hierarchical:
    """The model for related series, given in any of the ways that one for a single series is."""
    settings = settings or {}
    refuse_pymc_model(model)
    if isinstance(model, Hierarchical | Structural):
        if any(settings.values()):
            raise InputError("Give priors and options to the model itself, or name the model as text.")
        return model if isinstance(model, Hierarchical) else Hierarchical(priors=model.priors, **model.options)
    if model not in (AUTO, Structural.name, Hierarchical.name, Structural, Hierarchical):
        name = model if isinstance(model, str) else getattr(model, "name", type(model).__name__)
        raise InputError(
            f"Series are fitted together by the model hierarchical, not {name}. Leave out one or the other."
        )
    options = [field.name for field in fields(Hierarchical)]
    for keyword in settings:
        if keyword not in options:
            raise unknown("hierarchical option", keyword, [name for name in options if name != "priors"])
    return Hierarchical(**settings)
