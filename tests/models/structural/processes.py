"""The processes that docs/models/structural.md describes, each built from independent Normal(0, 1) shocks.

A process is given by its *loadings*, shaped (block, shock): its value is loadings @ shocks. Nothing here uses a
formula for a covariance, or any code of the package.
"""

import itertools

import numpy as np
from scipy import special

# Steps in a season, for the processes in continuous time. Every block in the tests lies on one of them.
STEPS = 240
HARMONICS = 40
DIRECTIONS = 360


def covariance(loadings):
    return loadings @ loadings.T


def one_each(labels):
    """An independent effect for each label."""
    return (np.asarray(labels)[:, None] == np.unique(labels)).astype(float)


def step_of(time):
    """Number the steps from the earliest time."""
    steps = np.asarray(time) * STEPS
    assert np.allclose(steps, np.round(steps))
    return np.round(steps - steps.min()).astype(int)


def autoregression(count, span):
    """A stationary AR(1) process with an sd of 1, over ``count`` steps."""
    kept = np.exp(-1 / STEPS / span)
    loadings = np.eye(count)
    for step in range(1, count):
        loadings[step] = kept * loadings[step - 1] + np.sqrt(1 - kept**2) * loadings[step]
    return loadings


def drifting(time, span):
    """That process at some times."""
    steps = step_of(time)
    return autoregression(steps.max() + 1, span)[steps]


def change_from_now(time, changes):
    """Add up a change in each step, and take away the sum at time 0."""
    levels = np.vstack([np.zeros(changes.shape[1]), np.cumsum(changes, axis=0)])
    now, *steps = step_of(np.r_[0, time])
    return levels[steps] - levels[now]


def unknown_level(covariates):
    return covariance(np.ones((len(covariates.time), 1)))


def steady_growth(covariates, growth_sd):
    return covariance(growth_sd * covariates.time[:, None])


def wandering_level(covariates, level, surge, surge_span):
    count = step_of(np.r_[0, covariates.time]).max()
    walk = change_from_now(covariates.time, level * np.sqrt(1 / STEPS) * np.eye(count))
    surges = change_from_now(covariates.time, surge * autoregression(count, surge_span) / STEPS)
    return covariance(walk) + covariance(surges)


def swings(covariates, cycle, cycle_span):
    return covariance(cycle * drifting(covariates.time, cycle_span))


def quick_swings(covariates, flutter, flutter_span):
    return swings(covariates, flutter, flutter_span)


def start_of_life(covariates, launch, launch_span):
    # One shock at the launch, which fades step by step.
    return covariance(
        launch * autoregression(step_of(covariates.age).max() + 1, launch_span)[step_of(covariates.age), :1]
    )


def good_and_bad_seasons(covariates, season):
    return covariance(season * one_each(covariates.season))


def pattern(covariates, smooth, smooth_span, rough, memory):
    # A periodic Gaussian process is a Fourier series, with Bessel functions for variances.
    orders = np.arange(HARMONICS)
    sds = smooth * np.sqrt(np.where(orders == 0, 1, 2) * special.ive(orders, smooth_span**-2))
    angles = 2 * np.pi * covariates.phase[:, None] * orders
    places = rough * one_each(covariates.place) / np.sqrt(covariates.length)[:, None]
    terms = np.hstack([sds * np.cos(angles), sds * np.sin(angles), places])
    # Each term's coefficient drifts by itself.
    drift = drifting(covariates.time, memory)
    return sum(covariance(term[:, None] * drift) for term in terms.T)


def ripples(covariates, ripple, ripple_span, memory):
    # Put the season on a circle that is 1 across, and multiply independent AR(1) processes that cross it every way.
    product = covariance(ripple * drifting(covariates.time, memory))
    for angle in np.pi * (np.arange(DIRECTIONS) + 0.5) / DIRECTIONS:
        along = np.cos(2 * np.pi * covariates.phase - angle) / 2
        product = product * covariance(uneven_autoregression(along, ripple_span * 2 * DIRECTIONS / np.pi))
    return product


def uneven_autoregression(places, span):
    order = np.argsort(places)
    loadings = np.eye(len(places))
    for earlier, later in itertools.pairwise(order):
        kept = np.exp((places[earlier] - places[later]) / span)
        loadings[later] = kept * loadings[earlier] + np.sqrt(1 - kept**2) * loadings[later]
    return loadings


def festive_weeks(covariates, year_end, memory):
    terms = (
        year_end
        * covariates.year_end[:, None]
        * np.c_[one_each(covariates.place), np.full(len(covariates.time), np.sqrt(0.5))]
    )
    return sum(covariance(term[:, None] * drifting(covariates.time, memory)) for term in terms.T)


def waves_through_the_month(covariates, month_wave):
    angle = 2 * np.pi * 12 * covariates.phase
    twice = np.sqrt(0.5) * np.c_[np.cos(2 * angle), np.sin(2 * angle)]
    return covariance(month_wave * np.c_[np.cos(angle), np.sin(angle), twice])


def holidays_in_weekly_rows(covariates, holiday):
    return covariance(holiday * covariates.holidays)


def weekdays(covariates, weekday, weekday_shape, weekday_span):
    # A smooth Gaussian process is white noise blurred by a bell curve.
    centres = np.linspace(-3, 4, 700)
    blurred = np.exp(-(((covariates.phase % 1)[:, None] - centres) ** 2) / weekday_span**2)
    shape = blurred / np.linalg.norm(blurred, axis=1, keepdims=True)
    one_day = np.hstack([np.full((len(shape), 1), weekday), weekday_shape * shape])
    return sum(covariance(is_that_day[:, None] * one_day) for is_that_day in one_each(covariates.season_weekday).T)


def independent_noise(covariates, noise):
    return covariance(np.diag(noise / np.sqrt(covariates.length * covariates.filled)))


# Each component's part, and its process with the names of its settings.
PROCESSES = {
    unknown_level: ("trend", []),
    steady_growth: ("trend", ["growth_sd"]),
    wandering_level: ("trend", ["level", "surge", "surge_span"]),
    swings: ("trend", ["cycle", "cycle_span"]),
    quick_swings: ("trend", ["flutter", "flutter_span"]),
    start_of_life: ("trend", ["launch", "launch_span"]),
    good_and_bad_seasons: ("trend", ["season"]),
    pattern: ("seasonal", ["smooth", "smooth_span", "rough", "memory"]),
    ripples: ("seasonal", ["ripple", "ripple_span", "memory"]),
    festive_weeks: ("seasonal", ["year_end", "memory"]),
    waves_through_the_month: ("seasonal", ["month_wave"]),
    holidays_in_weekly_rows: ("seasonal", ["holiday"]),
    weekdays: ("seasonal", ["weekday", "weekday_shape", "weekday_span"]),
    independent_noise: ("irregular", ["noise"]),
}


# ---- Timing. A place is a month of the year, but they repeat after five. The spreads average 1 over a year. ----

SIZES = np.array([0.2, 2.0, 1.0, 0.5, 1.3])
SPREADS = np.array([0.5, 1.5, 1.0, 0.4, 1.6])


def drift_of_amounts(covariates, amount_drift, amount_growth_sd, peaked):
    months = np.round(12 * covariates.time)
    edges = np.arange(months.min(), months.max()) + 0.5
    is_passed = (edges > np.minimum(months, 0)[:, None]) & (edges < np.maximum(months, 0)[:, None])
    level = np.c_[amount_drift / np.sqrt(12) * is_passed, amount_growth_sd * covariates.time]
    return covariance(covariates.size[:, None] * level)


def pattern_of_amounts(covariates, amount_pattern):
    return covariance(amount_pattern * one_each(covariates.place) * np.sqrt(SPREADS))


def noise_in_amounts(covariates, amount_noise, peaked):
    return covariance(np.diag(amount_noise * np.sqrt(covariates.spread)))


def unstable_shares(covariates, timing_noise, peaked):
    """Independent noise in each month of a year, less its share of their sum."""
    spreads = SPREADS[np.arange(12) % 5]
    noise = np.diag(timing_noise * np.sqrt(spreads))
    one_year = noise - np.outer(spreads / spreads.sum(), noise.sum(axis=0))
    return covariance(np.kron(np.eye(2), one_year)[np.round(12 * covariates.time).astype(int) + 12])


def backlog(covariates, slip):
    at_each_edge = np.diag(np.r_[covariates.backlog_before, covariates.backlog_after[-1]])
    return covariance(slip * np.diff(at_each_edge, axis=0))


def open_backlog(covariates, overdue):
    at_each_edge = np.r_[0, covariates.time == 0][:, None]
    return covariance(overdue * np.diff(at_each_edge, axis=0))


TIMING_PROCESSES = (drift_of_amounts, pattern_of_amounts, noise_in_amounts, unstable_shares, backlog, open_backlog)


def by_part(covariates, regime):
    """The covariance of each part, for one row of a table of regimes."""
    parts = dict.fromkeys(["trend", "seasonal", "irregular"], 0)
    for process, (part, settings) in PROCESSES.items():
        if all(name in regime for name in settings):  # a table without a component's settings leaves it out
            parts[part] = parts[part] + process(covariates, *(regime[name] for name in settings))
    return parts
