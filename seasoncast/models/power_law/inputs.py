"""What the power-law graph and its exact posterior share."""

from dataclasses import dataclass

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats
from seasoncast.models.base import Model
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.requirements import need_finished_season, refuse_values
from seasoncast.models.shares import step_shares, typical_season
from seasoncast.priors.distribution import Distribution

# A prior on the total is cut off where this much of its mass is left.
TOTAL_TAIL = 1e-14


@dataclass(frozen=True, kw_only=True)
class PowerLawInputs(Inputs):
    """Past seasons, each reduced to one number."""

    past_share: Floats = stored_as("past_share_data")  # (past_season,) that had come in by this point
    step_share: Floats  # (step,) each step's share of the rest of the season
    log_ratio_range: Floats | None = None  # (2,) the ends of ln(total / sum so far) under a prior on the total


def power_law_inputs(model: Model, series: Series) -> PowerLawInputs:
    """The inputs, or a refusal of a series that the model cannot scale up."""
    refuse_values(series, series.values < 0, "power-law takes no negative values")
    if "theta" not in model.priors and "share" not in model.priors:
        need_finished_season(series, model.name, ", or give a prior on theta")
    if series.so_far <= 0:
        raise InputError(
            f"The sum so far in {series.season} is zero, and power-law can only scale up what has come in. "
            "Cut the data inside a season with --as-of, or use another model."
        )
    total_prior = model.priors.get("total")
    return PowerLawInputs(
        past_share=past_shares(series),
        step_share=step_shares(series, typical_season(series)),
        log_ratio_range=log_ratio_range(total_prior, series.so_far) if total_prior else None,
    )


def past_shares(series: Series) -> Floats:
    """The share of each finished season that came in the periods which the open season has seen."""
    partial = series.past[:, series.seen].sum(axis=1)
    rest = series.past[:, ~series.seen].sum(axis=1)
    extreme = np.flatnonzero((partial == 0) | (rest == 0))
    if len(extreme):
        season = extreme[0]
        how = "zero" if partial[season] == 0 else "equal to the total"
        raise InputError(
            f"At this point of {series.finished_names[season]} the partial sum was {how}, and power-law needs a "
            "share strictly between 0 and 1. Leave that season out, or use another model."
        )
    return partial / (partial + rest)


def log_ratio_range(prior: Distribution, so_far: float) -> Floats:
    """The least and the most ln(total / sum so far) that a prior on the total allows."""
    if prior.discrete:
        raise InputError(f"power-law's total is continuous, but the prior {prior} is discrete. Try LogNormal.")
    low, high = prior.span(TOTAL_TAIL)
    if high <= so_far:
        raise InputError(f"The prior {prior} rules out the {so_far:g} that has come in already. Raise or widen it.")
    return np.log([max(low, so_far) / so_far, high / so_far])
