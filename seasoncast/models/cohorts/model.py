"""The cohort model, as users name it."""

from dataclasses import dataclass
from typing import NamedTuple

from seasoncast.data.cohorts import CohortLog
from seasoncast.errors import InputError
from seasoncast.guards import is_pymc_model
from seasoncast.hints import PyMCModel
from seasoncast.models.cohorts.flows import Flow, flows_of
from seasoncast.models.cohorts.settings import CohortSettings
from seasoncast.notes import NoteKind
from seasoncast.remedies import Option, Remedy


@dataclass(frozen=True, kw_only=True)
class Cohorts(CohortSettings):
    """Cohorts whose amounts arrive over time. It is the model for any data that is read with ``cohort``.

    A cohort's size follows a level, a season, its weekday, holidays and its exposure. Its amounts arrive along a curve
    that is learnt, may drift, and feels the day of arrival. ``docs/models/cohorts.md`` has the equations.

    Parameters
    ----------
    priors
        ``cohort_total``: Oliver's prior for each cohort's total, or for each unit of its exposure. It is taken as the
        gamma with the same mean and sd, in the place of all that the cohorts say of each other's sizes.
    curve
        The share that arrives at each age, if that is known.
    dispersion
        A cell's variance over its mean, if that is known: 1 for Poisson counts.
    scales
        Scales that are fixed and not learnt, by component. Zero leaves one out, and "others" stands for the rest.

    Examples
    --------
    >>> import pandas as pd
    >>> import seasoncast as sc
    >>> gifts = pd.DataFrame({"appeal": "Spring", "day": ["2026-03-01", "2026-03-02"], "gifts": [30, 22]})
    >>> log = sc.read(gifts, cohort="appeal", closes="4 days")
    >>> oliver = sc.Cohorts(curve=[0.3, 0.2, 0.2, 0.3], dispersion=1, priors={"cohort_total": "Gamma(25, 0.25)"})
    >>> sc.fit(oliver, log).total().tolist()
    [92.0, 103.0, 116.0]
    """

    def build(self, log: CohortLog) -> PyMCModel:
        """Return the PyMC model of one series of cohorts, to first order about its mode. It has an exact posterior.

        Parameters
        ----------
        log
            From ``seasoncast.read(..., cohort=...)``.

        Returns
        -------
        pymc.Model
            A plain model, ready for NUTS and yours to extend.
        """
        return self._build(log, generative=False)

    def generative(self, log: CohortLog) -> PyMCModel:
        """Return the PyMC model to simulate from and to intervene on, with nothing linearised. NUTS samples it too.

        Parameters
        ----------
        log
            As for :meth:`build`.

        Returns
        -------
        pymc.Model
            It draws what has come in, what is to come and the totals together.
        """
        return self._build(log, generative=True)

    def _build(self, log: CohortLog, *, generative: bool) -> PyMCModel:
        if len(need_cohorts(log)) > 1:
            text = f"A PyMC model of cohorts is of one series, and there are {len(log):,}."
            raise InputError(text, kind=NoteKind.CONFLICT, remedy=Remedy("Pick one with {}.", Option("only")))
        origin = CohortOrigin(self, log, flows_of(log.triangle(), self))  # any refusal comes before the slow import

        from seasoncast.models.cohorts.graph import build

        built = build(origin.flows, generative=generative)
        for holder in built.data_vars:
            holder.tag.seasoncast_cohorts = origin
        return built


class CohortOrigin(NamedTuple):
    """What a PyMC model was built from. Its data carry this as a tag, which survives ``pm.do`` and ``copy``."""

    model: Cohorts
    log: CohortLog
    flows: list[Flow]


def cohorts_behind(given: object) -> CohortOrigin | None:
    """Return the origin of a PyMC model from :meth:`Cohorts.build`; None for anything else."""
    holders = given.root.data_vars if is_pymc_model(given) else []  # type: ignore[attr-defined]
    return next((each.tag.seasoncast_cohorts for each in holders if hasattr(each.tag, "seasoncast_cohorts")), None)


def need_cohorts(given: object) -> CohortLog:
    """Return rows that have two dates, or refuse anything else."""
    if not isinstance(given, CohortLog):
        remedy = Remedy("Read the data with {}, or leave out {}.", Option("cohort"), Option("model"))
        raise InputError("The model cohorts needs rows that have two dates.", kind=NoteKind.CONFLICT, remedy=remedy)
    return given
