"""The count model of Oliver (1987), sections 3 to 6."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import special

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import true_or_false
from seasoncast.models.base import Arrays, Model
from seasoncast.models.requirements import need_finished_season, refuse_values
from seasoncast.models.shares import checked_shares, seasonal_shares, step_shares, total_moments, typical_season
from seasoncast.priors.distribution import Distribution

# A lattice of Normal kernels ripples by 2 exp(-2 pi^2 sd^2). At 0.9 that is 2e-7, too little to disturb
# the gradient even when one step crosses thousands of integers; 13 integers hold all but 1e-10 of a kernel.
KERNEL_SD = 0.9
WINDOW = 13
SPREAD_PRIOR = Distribution("LogNormal", {"mu": float(np.log(0.03)), "sigma": 1.5})
GIVEN_SHARES_WORTH = 1000  # events


@dataclass(frozen=True, kw_only=True)
class Thinning(Model):
    """Each of the season's events falls in a period independently, by the seasonal shares (eq. 2 and 4).

    Parameters
    ----------
    shares
        Each period's share of a season. By default they are pooled from past seasons.
    uncertain_shares
        Whether each season's share so far is its own draw from a Beta distribution, whose mean ``share``
        and ``spread`` (one over the root of its concentration) are learnt from past seasons.
    priors
        ``total``: any distribution on the counts, or "flat". The default is a negative binomial from
        past totals. A prior on ``share`` (default uniform, or close around given shares) or on ``spread``
        (LogNormal with a median of 0.03) makes the shares uncertain.
    """

    shares: Sequence[float] | None = None
    uncertain_shares: bool = False

    name: ClassVar[str] = "thinning"
    parameters: ClassVar[dict[str, str]] = {"total": "positive", "share": "unit", "spread": "positive"}
    dims: ClassVar[dict[str, tuple[str, ...]]] = {"past_count": ("past_season",), "past_total": ("past_season",)}
    beliefs: ClassVar[dict[str, str]] = {}
    share_variables: ClassVar[tuple[str, ...]] = ("past_count", "count_so_far")
    any_horizon: ClassVar[bool] = False
    total_is_parameter: ClassVar[bool] = True
    data_options: ClassVar[tuple[str, ...]] = ("shares",)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "shares", checked_shares(self.shares))
        uncertain = true_or_false(self.uncertain_shares, "uncertain_shares") or bool(self.priors.keys() - {"total"})
        object.__setattr__(self, "uncertain_shares", uncertain)
        if uncertain and any(prior.improper for prior in self.priors.values()):
            raise InputError("With uncertain shares a flat prior gives no posterior. Give a proper one.")

    def generative_graph(self, data: Arrays) -> None:
        """The model as the paper states it, with an integer total."""
        import pymc as pm

        total = pm.modelcontext(None).register_rv(self._total_prior(data), "total")
        thin = self._thinning(data, past=True)
        self._observe("count_so_far", thin(total.astype("int64") * data["started"]), data["count_so_far_data"])

    def graph(self, data: Arrays) -> None:
        """The same model in a form that NUTS can move.

        Add ``smoothed_total ~ Normal(total, 0.9)`` and sum the integer out. NUTS samples the smoothed
        total, and a uniform ``rounding`` picks the integer from its conditional distribution.
        """
        import pymc as pm
        import pytensor.tensor as pt

        from seasoncast.priors.improper import flat_between

        thin, count = self._thinning(data), data["count_so_far_data"]
        near, scale, least, most = data["start"][0], data["start"][1], data["total_range"][0], data["total_range"][1]
        # Unbounded, the kernel would make a wall at the edge of the prior's support, and NUTS would diverge on it.
        smoothed = flat_between("smoothed_total", near, scale, least - WINDOW / 2, pt.minimum(most, 1e15) + WINDOW / 2)
        totals = pt.maximum(pt.minimum(pt.round(smoothed) - WINDOW // 2, most - WINDOW + 1), least) + np.arange(WINDOW)
        log_joint = (
            pm.logp(self._total_prior(data), totals)
            + pm.logp(thin(totals * data["started"]), count)
            + pm.logp(pm.Normal.dist(totals, KERNEL_SD), smoothed)
        )
        pm.Potential("count_so_far", pm.math.logsumexp(log_joint))
        below = pt.cumsum(pt.special.softmax(log_joint, axis=0))[:-1] < pm.Uniform("rounding")
        pm.Deterministic("total", totals[0] + below.sum())

    def _total_prior(self, data: Arrays) -> Any:
        import pymc as pm

        if "total" in self.priors:
            return self.priors["total"].dist()
        return pm.NegativeBinomial.dist(mu=data["total_mean"], alpha=data["total_size"])

    def _thinning(self, data: Arrays, past: bool = False) -> Any:
        """The distribution of a count so far, given a total. Past seasons are observed if they bear on it."""
        import pymc as pm

        if self.uncertain_shares:
            share = self.variable("share", lambda: pm.Beta("share", data["share_prior"][0], data["share_prior"][1]))
            concentration = self.priors.get("spread", SPREAD_PRIOR).variable("spread") ** -2

        def thin(total: Any) -> Any:
            if self.uncertain_shares:
                return pm.BetaBinomial.dist(n=total, alpha=share * concentration, beta=(1 - share) * concentration)
            return pm.Binomial.dist(total, data["share_so_far"])

        if self.uncertain_shares or past:
            self._observe("past_count", thin(data["past_total"]), data["past_count_data"], ("past_season",))
        return thin

    def share_priors(self, data: Arrays) -> dict[str, Distribution]:
        """The priors on the mean share and on its spread."""
        share = Distribution("Beta", dict(zip(("alpha", "beta"), data["share_prior"].tolist(), strict=True)))
        return {"share": self.priors.get("share", share), "spread": self.priors.get("spread", SPREAD_PRIOR)}

    def total_prior(self, data: Arrays) -> Distribution:
        """The prior on the total."""
        if "total" in self.priors:
            return self.priors["total"]
        return Distribution("NegativeBinomial", {"mu": float(data["total_mean"]), "alpha": float(data["total_size"])})

    @staticmethod
    def _observe(name: str, dist: Any, value: Any, dims: tuple[str] | None = None) -> None:
        import pymc as pm

        pm.modelcontext(None).register_rv(dist, name, observed=value, dims=dims)

    def predict(self, series: Series, draws: Arrays, rng: np.random.Generator) -> NDArray:
        """Share out each draw's remaining count among the periods to come (eq. 4)."""
        left = np.rint(draws["total"] - series.so_far).astype(np.int64)
        shares = self.data(series)["step_share"]
        if self.uncertain_shares:
            concentration = (1 - draws["share"]) / draws["spread"] ** 2
            shares = np.array([rng.dirichlet(each * shares) for each in concentration])
        return rng.multinomial(np.maximum(left, 0), shares).astype(float)

    def data(self, series: Series) -> Arrays:
        """The count so far, the share of a season that it stands for, and the prior on the total."""
        not_counts = (series.values < 0) | (series.values != np.round(series.values))
        refuse_values(series, not_counts, "thinning needs counts (0, 1, 2, ...)", "Use a model for amounts.")
        shares, count = self._shares(series), series.so_far
        share = min(float(shares[series.seen].sum()), 1.0) if shares[~series.seen].any() else 1.0
        if share == 0 and count > 0 and not self.uncertain_shares:
            raise InputError(
                f"{count:g} have come in during periods whose seasonal share is zero. "
                "Set uncertain_shares=True, or give shares that allow for them."
            )
        data = {
            "count_so_far_data": np.int64(count),
            "share_so_far": share,
            "started": np.int64(series.seen.any()),
            "step_share": step_shares(series, shares),
        }
        # Before the season opens, the spread is learnt from how past seasons stood at their middle.
        early = (
            series.seen
            if series.seen.any() or not self.uncertain_shares
            else np.arange(series.period) < series.period // 2
        )
        weight = shares[early].sum()
        data |= {
            "past_count_data": series.past[:, early].sum(axis=1).astype(np.int64),
            "past_total": series.past.sum(axis=1).astype(np.int64),
            "share_prior": 1 + (self.shares is not None) * GIVEN_SHARES_WORTH * np.array([weight, 1 - weight]),
        }
        if "share" in self.priors and not series.seen.any():
            raise InputError("Nothing of the season has been seen, so there is no share so far. Leave that prior out.")
        return data | self._total_data(
            series, count, self.priors["share"].centre_and_width()[0] if "share" in self.priors else share
        )

    def _shares(self, series: Series) -> NDArray:
        if not self.uncertain_shares or self.shares is not None:
            return seasonal_shares(series, self.shares, self.name)
        if "share" not in self.priors:
            need_finished_season(series, self.name, ", or give the shares or a prior on share")
        pooled = (typical_season(series) * len(series.finished) + 0.5) * series.exists[-1]  # no period is ruled out
        return pooled / pooled.sum()

    def _total_data(self, series: Series, count: float, share: float) -> Arrays:
        prior, data, (least, most) = self.priors.get("total"), {}, (count, np.inf)
        if prior is None:
            mean, variance = total_moments(series, self.name)
            data = {"total_mean": mean, "total_size": mean**2 / (variance - mean)}
        elif prior.improper:
            if share == 0:
                raise InputError(
                    "Nothing of the season has been seen, so a flat prior gives no forecast. Give another."
                )
            mean, variance = count / share, np.inf
        else:
            mean, width = prior.centre_and_width()
            low, high = prior.span() if prior.scipy is None else prior.scipy.support()
            variance, least, most = max(width**2, 0.1), max(count, np.ceil(low)), np.floor(high)
            if most < count:
                raise InputError(f"The prior {prior} rules out the {count:g} that have come in. Raise or widen it.")
        # Only where the sampler starts: the prior and the scaled-up count, weighed as if both were Normal.
        information = share**2 / (max(count, mean * share, 1) * (1 - share) + 0.1)
        precision = 1 / variance + information
        centre = (mean / variance + information * count / max(share, 1e-12)) / precision
        return data | {"total_range": [least, most], "start": [np.clip(centre, least, most), precision**-0.5 + 1]}

    def with_observed(self, series: Series, inputs: Arrays) -> Arrays:
        return inputs | self._total_data(series, float(inputs["count_so_far_data"]), float(inputs["share_so_far"]))

    def seasons_of(self, series: Series, observed: Arrays) -> NDArray | None:
        if "past_count" not in observed:
            return None
        counts, totals = observed["past_count"], series.past.sum(axis=1)
        return np.stack([counts, totals - counts], axis=-1)[:, totals > 0]

    def coords(self, series: Series) -> dict[str, Any]:
        return super().coords(series) | {"past_season": series.finished_names}

    def cautions(self, series: Series) -> list[str]:
        share = self.data(series)["share_so_far"]
        if self.uncertain_shares:
            return []
        if share == 1:
            return ["The periods still to come have a seasonal share of zero, so thinning expects nothing more."]
        totals, partial = series.past.sum(axis=1), series.past[:, series.seen].sum(axis=1)
        freedom = (totals > 0).sum() - (self.shares is None)
        if share > 0 and freedom > 0:
            misfit = ((partial - totals * share) ** 2 / (np.maximum(totals, 1) * share * (1 - share))).sum()
            if special.chdtrc(freedom, misfit) < 0.05:
                return [
                    f"thinning's range is too narrow here: past seasons' shares vary {np.sqrt(misfit / freedom):.1f} "
                    "times as much as it allows. Set uncertain_shares=True, or use the default model."
                ]
        return []
