"""The model of de Alba and Mendoza (2001)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.models.base import Arrays, Model
from seasoncast.models.requirements import need_finished_season, refuse_values
from seasoncast.models.shares import step_shares, typical_season


@dataclass(frozen=True, kw_only=True)
class PowerLaw(Model):
    """The share of a season that has come in by now is Beta(theta, 1) in every season (eq. 1).

    Parameters
    ----------
    priors
        ``theta`` (default 1/theta), or ``share``, the expected share theta/(1+theta), in its place;
        ``total`` (default 1/total).
    """

    name: ClassVar[str] = "power-law"
    parameters: ClassVar[dict[str, str]] = {"theta": "positive", "share": "unit", "total": "positive"}
    dims: ClassVar[dict[str, tuple[str, ...]]] = {"past_share": ("past_season",), "step_share": ("step",)}
    beliefs: ClassVar[dict[str, str]] = {}
    share_variables: ClassVar[tuple[str, ...]] = ("past_share", "sum_so_far")
    any_horizon: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if {"theta", "share"} <= self.priors.keys():
            raise InputError("theta and share are one parameter in two forms. Give a prior for only one of them.")
        for name, prior in self.priors.items():
            if prior.improper:
                raise InputError(f"A flat prior on {name} does not suit power-law. Leave it out, or give a proper one.")

    def graph(self, data: Arrays) -> None:
        """The total is sampled as ``log_ratio``, ln(total / sum so far), as it overflows under 1/total."""
        import pymc as pm

        theta = self._theta(data)
        if "total" in self.priors:
            log_ratio = pm.Uniform("log_ratio", data["log_ratio_range"][0], data["log_ratio_range"][1])
        else:  # a prior that is flat in ln(total) leaves minus the log of the open season's share as it is
            log_ratio = pm.Exponential("log_ratio", theta)
        total = pm.Deterministic("total", data["so_far"] * pm.math.exp(log_ratio))
        if "total" in self.priors:
            pm.Potential("open_share", pm.logp(pm.Exponential.dist(theta), log_ratio))
            pm.Potential("total_prior", pm.logp(self.priors["total"].dist(), total) + pm.math.log(total))
        future = pm.math.switch(data["step_share"] > 0, (total - data["so_far"]) * data["step_share"], 0)
        pm.Deterministic("future", future, dims="step")

    def generative_graph(self, data: Arrays) -> None:
        """With a prior on the total, the total comes first and the sum so far is a share of it."""
        import pymc as pm

        if "total" not in self.priors:
            return self.graph(data)
        theta, total = self._theta(data), self.priors["total"].variable("total")
        pm.CustomDist(
            "sum_so_far",
            theta,
            total,
            logp=lambda value, theta, total: (
                pm.logp(pm.Beta.dist(theta, 1), value / total) - pm.math.log(total)
            ),  # eq. 2
            random=lambda theta, total, rng, size: total * rng.beta(theta, 1, size),
            observed=data["so_far"],
        )
        return None

    def _theta(self, data: Arrays) -> Any:
        import pymc as pm

        from seasoncast.priors.improper import scale_free

        if "share" in self.priors:
            share = self.priors["share"].variable("share")
            theta = pm.Deterministic("theta", share / (1 - share))
        else:
            theta = self.variable("theta", lambda: scale_free("theta", near=1.0))
        pm.Beta("past_share", theta, 1, observed=data["past_share_data"], dims="past_season")
        return theta

    def data(self, series: Series) -> Arrays:
        """The share that had come in by the same point of each finished season."""
        refuse_values(series, series.values < 0, "power-law takes no negative values", "Use another model.")
        if not self.priors.keys() & {"theta", "share"}:
            need_finished_season(series, self.name, ", or give a prior on theta")
        if series.so_far <= 0:
            raise InputError(
                f"The sum so far in {series.season} is zero, and power-law can only scale up what has come in. "
                "Cut the data inside a season with --as-of, or use another model."
            )
        partial, rest = series.past[:, series.seen].sum(axis=1), series.past[:, ~series.seen].sum(axis=1)
        for index in np.flatnonzero((partial == 0) | (rest == 0))[:1]:
            raise InputError(
                f"At this point of {series.calendar.season_label(series.finished[index])} the partial sum was "
                f"{'zero' if partial[index] == 0 else 'equal to the total'}, and power-law needs a share strictly "
                "between 0 and 1. Leave that season out, or use another model."
            )
        data = {
            "past_share_data": partial / (partial + rest),
            "step_share": step_shares(series, typical_season(series)),
        }
        return data | ({"log_ratio_range": self._log_ratio_range(series.so_far)} if "total" in self.priors else {})

    def _log_ratio_range(self, so_far: float) -> Any:
        prior = self.priors["total"]
        if prior.scipy is not None and not hasattr(prior.scipy, "logpdf"):
            raise InputError(f"power-law's total is continuous, but the prior {prior} is discrete. Try LogNormal.")
        low, high = prior.span(1e-14)
        if high <= so_far:
            raise InputError(f"The prior {prior} rules out the {so_far:g} that has come in already. Raise or widen it.")
        return np.log([max(low, so_far) / so_far, high / so_far])

    def with_observed(self, series: Series, inputs: Arrays) -> Arrays:
        return inputs | ({"log_ratio_range": self._log_ratio_range(inputs["so_far"])} if "total" in self.priors else {})

    def seasons_of(self, series: Series, observed: Arrays) -> NDArray:
        return np.stack([observed["past_share"], 1 - observed["past_share"]], axis=-1)

    def coords(self, series: Series) -> dict[str, Any]:
        return super().coords(series) | {"past_season": series.finished_names}

    def cautions(self, series: Series) -> list[str]:
        if "total" in self.priors:
            return []
        return [
            "power-law's range is far too wide to act on: the model cannot learn that shares are steady. "
            "Its best single figure is the geometric-mean forecast. For a usable range, "
            "give a prior on the total or use the default model."
        ]
