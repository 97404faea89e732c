"""The model of related series, as a user names it."""

from dataclasses import dataclass

from seasoncast.data import Related
from seasoncast.errors import InputError
from seasoncast.hints import PyMCModel
from seasoncast.models.structural.pooling.model.settings import PooledSettings
from seasoncast.notes import NoteKind
from seasoncast.reading.reader import read_panel


@dataclass(frozen=True, kw_only=True)
class Hierarchical(PooledSettings):
    """Related series: each is :class:`Structural`, around what it shares with its groups and with the whole.

    Parameters
    ----------
    priors
        Beliefs about the whole (``total``) or about any part or sum (``"total:North"``); ``"event:NAME"`` and
        ``"driver:NAME"``; and, under NUTS, the prior scales of what is shared, such as ``pattern_sd``.
    regimes
        As for :class:`Structural`.
    linearise
        Whether each series' likelihood is taken to second order in what it shares, around a first estimate. That is
        what gives it an exact posterior. False samples the full form, and needs NUTS.
    form
        How to take every series: "smooth", "timing", "lumpy" or "scheduled". By default each is weighed, unless
        ``regimes`` are given.
    reconcile
        Whether the parts are scaled so that each sum moves towards the forecast from its own history. They are not if
        ``regimes`` are given.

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
        """Return the PyMC model of a panel.

        Parameters
        ----------
        panel
            From ``seasoncast.read(..., together=True)``.

        Returns
        -------
        pymc.Model
            A plain model, ready for NUTS and yours to extend.
        """
        from seasoncast.models.structural.pooling.sampling.building import build

        return build(self, as_related(panel))

    def generative(self, panel: Related) -> PyMCModel:
        """Return the PyMC model to simulate from and to intervene on. It draws past, future and totals together.

        Parameters
        ----------
        panel
            As for :meth:`build`.

        Returns
        -------
        pymc.Model
            The same model, with each series' own process as a variable, and its blocks ``y`` in their own units.
        """
        from seasoncast.models.structural.pooling.sampling.building import build

        if not self.linearise:
            text = "hierarchical has a generative form only if it is linearised. Leave that option out."
            raise InputError(text, kind=NoteKind.NOT_AVAILABLE, linearise=False)
        return build(self, as_related(panel), generative=True)


def as_related(data: object, **reading: object) -> Related:
    """Return any data read as related series, on one calendar."""
    panel = read_panel(data, **reading | {"together": True})
    if not isinstance(panel, Related):
        text = "This panel's series cannot be put on one calendar. Give them as a frame."
        raise InputError(text, kind=NoteKind.UNSUITED_DATA)
    return panel
