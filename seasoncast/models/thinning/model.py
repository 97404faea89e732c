"""The thinning model's settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, override

import numpy as np
import scipy

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import true_or_false
from seasoncast.hints import Coords, Data, Draws, Floats
from seasoncast.models.base import Model, Supports, VariableDims
from seasoncast.models.shares import checked_shares
from seasoncast.models.thinning.inputs import SPREAD_PRIOR, ThinningInputs, thinning_inputs, total_of
from seasoncast.notes import Note, NoteKind
from seasoncast.priors.distribution import Distribution

# The range is called too narrow if past counts as scattered as those seen have less than this chance.
MISFIT_LEVEL = 0.05

NOTHING_LEFT = Note(
    NoteKind.NOTHING_EXPECTED,
    "The periods still to come have a seasonal share of zero, so thinning expects nothing more.",
)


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

    Examples
    --------
    With shares and a prior, no history is needed. The rest is Poisson(180):

    >>> import seasoncast as sc
    >>> model = sc.Thinning(shares=[0.1, 0.3, 0.4, 0.2], priors={"total": "Poisson(200)"})
    >>> sc.fit(model, sc.Series.of([26], period=4)).total().tolist()
    [189.0, 206.0, 223.0]
    """

    shares: Sequence[float] | None = None
    uncertain_shares: bool = False

    name: ClassVar[str] = "thinning"
    parameters: ClassVar[Supports] = {"total": "positive", "share": "unit", "spread": "positive"}
    dims: ClassVar[VariableDims] = {"past_count": ("past_season",), "past_total": ("past_season",)}
    beliefs: ClassVar[Supports] = {}
    share_variables: ClassVar[tuple[str, ...]] = ("past_count", "count_so_far")
    any_horizon: ClassVar[bool] = False
    total_is_parameter: ClassVar[bool] = True
    data_options: ClassVar[tuple[str, ...]] = ("shares",)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "shares", checked_shares(self.shares))
        true_or_false(self.uncertain_shares, "uncertain_shares")
        if "share" in self.priors or "spread" in self.priors:
            object.__setattr__(self, "uncertain_shares", True)
        if self.uncertain_shares and any(prior.improper for prior in self.priors.values()):
            raise InputError("With uncertain shares a flat prior gives no posterior. Give a proper one.")

    @override
    def data(self, series: Series) -> Data:
        return thinning_inputs(self, series, self.shares, self.uncertain_shares).as_dict()

    @override
    def graph(self, data: Data) -> None:
        from seasoncast.models.thinning.graph import add_variables

        add_variables(self, data, self.uncertain_shares)

    @override
    def generative_graph(self, data: Data) -> None:
        from seasoncast.models.thinning.graph import add_generative_variables

        add_generative_variables(self, data, self.uncertain_shares)

    @override
    def predict(self, series: Series, draws: Draws, rng: np.random.Generator) -> Floats:
        # Eq. 4: each draw's remaining count is shared out among the periods to come.
        remaining = np.rint(draws["total"] - series.so_far).astype(np.int64)
        shares = ThinningInputs.of(self.data(series)).step_share
        if self.uncertain_shares:
            # The rest of a Dirichlet season has the part of its concentration that the share so far leaves.
            concentrations = (1 - draws["share"]) / draws["spread"] ** 2
            shares = np.array([rng.dirichlet(concentration * shares) for concentration in concentrations])
        return rng.multinomial(np.maximum(remaining, 0), shares).astype(float)

    def share_priors(self, data: Data) -> dict[str, Distribution]:
        """Give the priors of uncertain shares, whether the user's or the defaults.

        Parameters
        ----------
        data
            The model's inputs.

        Returns
        -------
        dict
            The priors on ``share`` and ``spread``.
        """
        alpha, beta = ThinningInputs.of(data).share_prior.tolist()
        return {
            "share": self.priors.get("share", Distribution("Beta", {"alpha": alpha, "beta": beta})),
            "spread": self.priors.get("spread", SPREAD_PRIOR),
        }

    def total_prior(self, data: Data) -> Distribution:
        """Give the prior on the total.

        Parameters
        ----------
        data
            The model's inputs.

        Returns
        -------
        Distribution
            The user's, or the default negative binomial.
        """
        total = ThinningInputs.of(data).total
        if total.mean is None or total.size is None:
            return self.priors["total"]
        return Distribution("NegativeBinomial", {"mu": float(total.mean), "alpha": float(total.size)})

    @override
    def with_observed(self, series: Series, inputs: Data) -> Data:
        simulated = ThinningInputs.of(inputs)
        return inputs | total_of(self, series, float(simulated.count_so_far), float(simulated.share_so_far)).as_dict()

    @override
    def plugged_in(self) -> str | None:
        return "pooled shares" if self.shares is None and not self.uncertain_shares else None

    @override
    def seasons_of(self, series: Series, observed: Draws) -> Floats | None:
        if "past_count" not in observed:
            return None
        # To this model a season has two parts: up to this point, and after it.
        early = observed["past_count"]
        totals = series.past.sum(axis=1)
        return np.stack([early, totals - early], axis=-1)[:, totals > 0]

    @override
    def coords(self, series: Series) -> Coords:
        return super().coords(series) | {"past_season": series.finished_names}

    @override
    def cautions(self, series: Series) -> list[str]:
        inputs = ThinningInputs.of(self.data(series))
        share = inputs.share_so_far
        if self.uncertain_shares:
            return []
        if share == 1:
            return [NOTHING_LEFT]

        # Pearson's test of past counts against the binomial. Pooled shares use up one degree of freedom.
        freedom = (inputs.past_total > 0).sum() - (self.shares is None)
        if share == 0 or freedom <= 0:
            return []
        variances = np.maximum(inputs.past_total, 1) * share * (1 - share)
        misfit = ((inputs.past_count - inputs.past_total * share) ** 2 / variances).sum()
        if scipy.special.chdtrc(freedom, misfit) >= MISFIT_LEVEL:
            return []
        text = (
            f"thinning's range is too narrow here: past seasons' shares vary {np.sqrt(misfit / freedom):.1f} "
            "times as much as it allows. Set uncertain_shares=True, or use the default model."
        )
        return [Note(NoteKind.RANGE_TOO_NARROW, text)]
