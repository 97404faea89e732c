"""The sources' figures, for any series. Available as ``seasoncast.figures``.

Each function imports its plot when it is called, since matplotlib is slow to import.
"""

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.hints import Figure
from seasoncast.inference import classical
from seasoncast.inference.arguments import checked_seed
from seasoncast.inference.choice import ModelSpec
from seasoncast.inference.classical.decomposition import Decomposition
from seasoncast.results.components import special_days
from seasoncast.results.forecast import Forecast
from seasoncast.validation.generators import generator_of, need_fit
from seasoncast.validation.replicates import overlay_of, replicate
from seasoncast.validation.revisions import revisions as revised_forecasts

__all__ = [
    "components",
    "day_components",
    "efficiency",
    "errors",
    "loss",
    "r_squared",
    "replicates",
    "revisions",
    "seasons",
    "shares",
]

# In `Fit.components`, this opens the name of each column that is on box-cox's own scale.
TRANSFORMED = "transformed_"
# Enough for the ends of a 90% band to look smooth.
REPLICATES = 1000
# The columns of a study that can be drawn, and what each is of.
ERRORS = {"worst_error": "the worst quantity", "error": "the total"}


def seasons(series: Series) -> Figure:
    """Draw every season, overlaid position by position.

    Parameters
    ----------
    series
        The data.

    Returns
    -------
    matplotlib.figure.Figure
        A line for each season.

    Examples
    --------
    >>> import seasoncast as sc
    >>> figure = sc.figures.seasons(sc.example("iowa"))
    >>> [line.get_label() for line in figure.axes[0].lines]
    ['1976', '1977', '1978']
    """
    from seasoncast.plots import history

    names = [series.calendar.season_label(index) for index in range(series.n_past + 1)]
    by_season = pd.DataFrame(series.grid.T, index=range(1, series.period + 1), columns=names)
    with_data = by_season.dropna(axis=1, how="all")
    return history.overlay(with_data, f"{series.name}, season by season", series.calendar.period_noun)


def shares(series: Series) -> Figure:
    """Draw each finished season's cumulative share.

    Parameters
    ----------
    series
        The data.

    Returns
    -------
    matplotlib.figure.Figure
        A line for each season, with the widest gap between them in its title.
    """
    from seasoncast.plots import history

    by_season = classical.cumulative_shares(series)
    heading = "Cumulative share of the total, %"
    if len(by_season.columns) > 1:
        heading += f": at most {100 * classical.share_stability(series):.1f} points apart"
    return history.overlay(100 * by_season, heading, series.calendar.period_noun)


def loss(series: Series, total: float | None = None) -> Figure:
    """Draw the total loss L(q) of power-law's quantiles over the last season.

    Parameters
    ----------
    series
        The data.
    total
        The last season's total, if the series stops before its end.

    Returns
    -------
    matplotlib.figure.Figure
        The curve, with its lowest point marked.
    """
    from seasoncast.plots import history

    curve = classical.total_loss(series, total=total)
    return history.optimum(curve, curve.idxmin(), heading="Total loss L(q)", argument="quantile q")


def r_squared(series: Series, degree: int = 1) -> Figure:
    """Draw the R² of trend and season against the power of the transform.

    Parameters
    ----------
    series
        The data.
    degree
        The trend's degree.

    Returns
    -------
    matplotlib.figure.Figure
        The curve, with its highest point marked.
    """
    from seasoncast.plots import history

    curve = classical.power_profile(series, degree)["r_squared"]
    return history.optimum(curve, curve.idxmax(), heading="R² of trend and season", argument="power λ")


def revisions(model: ModelSpec, series: Series) -> Figure:
    """Draw the forecast of the last season's total as each period came in.

    Parameters
    ----------
    model
        A model, or its name.
    series
        The data.

    Returns
    -------
    matplotlib.figure.Figure
        The median and its 80% range, with the actual total if that season is over.
    """
    from seasoncast.plots import history

    final = None
    if not series.seen.any():  # the last season with data is over
        last_season = series.grid[-2:][0]
        final = float(pd.Series(last_season).sum())
    return history.revisions(revised_forecasts(model, series), final)


def components(result: Forecast | Decomposition, transformed: bool = False) -> Figure:
    """Draw the parts of a series.

    Parameters
    ----------
    result
        A fit, or a classical decomposition.
    transformed
        Show box-cox's parts on its own scale. It has no effect on other models.

    Returns
    -------
    matplotlib.figure.Figure
        The series with its trend, then each other part.
    """
    from seasoncast.plots import history

    if isinstance(result, Decomposition):
        return history.components(result.table[["y", "trend", "factor", "cyclical", "irregular"]])

    need_fit(result, "A picture of components")
    parts = result.components()
    on_wanted_scale = parts.columns.str.startswith(TRANSFORMED) == transformed
    if on_wanted_scale.any():
        parts = parts.loc[:, on_wanted_scale]
    return history.components(parts.rename(columns=lambda name: name.removeprefix(TRANSFORMED)))


def day_components(fit: Forecast) -> Figure:
    """Draw the parts of a forecast of daily rows.

    Parameters
    ----------
    fit
        A fit of structural.

    Returns
    -------
    matplotlib.figure.Figure
        The trend, the weekday, the time of year, and the largest holidays and events.
    """
    from seasoncast.plots import days

    alone = need_fit(fit, "A picture of components")
    return days.day_components(fit.day_components(), special_days(alone))


def errors(fit: Forecast) -> Figure:
    """Draw a filter's standardised one-step errors.

    Parameters
    ----------
    fit
        A fit of linear-bayes or rolling.

    Returns
    -------
    matplotlib.figure.Figure
        A bar for each period, against the band that should hold nearly all of them.
    """
    from seasoncast.plots import history

    need_fit(fit, "A picture of errors")
    return history.errors(fit.errors())


def replicates(fit: Forecast, seed: int | None = None) -> Figure:
    """Draw the data over series simulated from the fitted model.

    Parameters
    ----------
    fit
        An exact or a sampled fit. power-law and thinning see only each past season's share, so that is drawn.
    seed
        Makes the picture repeatable. By default, the fit's own.

    Returns
    -------
    matplotlib.figure.Figure
        Twenty replicates, and the band that holds 90% of a thousand.
    """
    from seasoncast.plots import predictive

    alone = need_fit(fit, "A picture of replicates")
    rng = np.random.default_rng(checked_seed(fit.seed if seed is None else seed))
    generator = generator_of(alone).sample(REPLICATES, rng)
    overlay = overlay_of(generator, replicate(generator, rng))
    if overlay is None:
        raise InputError(f"{fit.model.name} has no run of values to replicate here. Add data, or use another model.")
    return predictive.replicates(*overlay)


def efficiency(study: pd.DataFrame, error: str = "worst_error") -> Figure:
    """Draw each method's error against its gradient evaluations.

    Parameters
    ----------
    study
        From :func:`seasoncast.checks.study`.
    error
        "worst_error", over the total and every parameter; or "error", of the total.

    Returns
    -------
    matplotlib.figure.Figure
        A dot for each run, and a line through each method's medians as its draws grow.
    """
    from seasoncast.plots import checks

    if error not in ERRORS:
        raise unknown("kind of error", error, ERRORS)
    if not isinstance(study, pd.DataFrame) or not {"sampler", "draws", "gradients", error} <= set(study):
        raise InputError("efficiency draws the table that seasoncast.checks.study returns.")
    runs = study.assign(error=study[error]).dropna(subset=["error", "gradients"])
    if runs.empty:
        raise InputError("No run has both an error and a count of gradients. See the table's status.")
    return checks.efficiency(runs, f"Error in {ERRORS[error]}: each run, and each method's median")
