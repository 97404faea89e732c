"""Rows with two dates, each made by the workings of its own trade and not by the cohort model.

Every function gives a frame with ``cohort``, ``ds`` and ``y``.
"""

import numpy as np
import pandas as pd

FIRST_DAY = pd.Timestamp("2021-01-04")
YEAR = 365.25


def _frame(cohort_days, known_days, amounts):
    rows = pd.DataFrame({"cohort": cohort_days, "ds": known_days, "y": amounts}).astype({"y": float})
    rows = rows.groupby(["cohort", "ds"], as_index=False).sum()
    return rows.assign(**{name: FIRST_DAY + pd.to_timedelta(rows[name], "D") for name in ("cohort", "ds")})


def _wandering(rng, count, sd, memory):
    """An autoregression with this sd, which forgets over so many steps."""
    kept = np.exp(-1 / memory)
    values = np.empty(count)
    values[0] = rng.normal(0, sd)
    for step in range(1, count):
        values[step] = kept * values[step - 1] + rng.normal(0, sd * np.sqrt(1 - kept**2))
    return values


def hotel(rng, days=800, is_resort=False):
    """Nights by day of arrival. Guests and groups book ahead and may cancel, and prices rise as a week fills."""
    ahead = 500
    day = np.arange(days)
    summer = np.cos(2 * np.pi * (day / YEAR - rng.uniform()))
    festivals = _wandering(rng, 366, rng.uniform(0.05, 0.2), 5)[(day % YEAR).astype(int)]
    seasonality = rng.uniform(0.15, 0.6)
    demand = np.exp(seasonality * summer + festivals + rng.normal(0.05, 0.08) * day / YEAR)
    demand *= np.exp(_wandering(rng, days, 0.08, 20) + rng.normal(0, 0.2, 7)[day % 7])
    usual_lead = rng.uniform(25, 70) * np.exp(rng.uniform(0.1, 0.7) * summer + _wandering(rng, days, 0.15, 120))
    climate = np.exp(
        _wandering(rng, days + ahead + 1, 0.15, 25) + rng.normal(0, 0.15, 7)[np.arange(days + ahead + 1) % 7]
    )
    size = rng.uniform(20, 60)
    if is_resort:  # its summer sells out months ahead, and its winter is booked late
        demand *= np.exp(0.3 * summer)
        usual_lead *= np.exp(0.5 * summer)

    arrival = np.repeat(day, rng.poisson(2 * size * demand))
    is_last_minute = rng.random(len(arrival)) < 0.25 / demand[arrival]
    lead = np.where(is_last_minute, rng.exponential(3, len(arrival)), rng.gamma(1.2, usual_lead[arrival] * 1.3))
    lead = np.minimum(lead, ahead).astype(int)
    is_group = (rng.random(len(arrival)) < rng.uniform(0.002, 0.012)) & (lead > 20)
    rooms = np.where(is_group, rng.integers(5, 50, len(arrival)), 1)
    nights = rooms * (1 + rng.poisson(np.where(is_last_minute, 0.8, 2.5 + summer[arrival])))
    cancels = rng.random(len(arrival)) < np.minimum(0.05 + lead / 300, 0.45)
    cancelled_at = arrival - (lead * rng.beta(1, 1.2, len(arrival))).astype(int)

    capacity = 7 * size * 3.2 * rng.uniform(*((0.7, 1.2) if is_resort else (1.0, 2.0)))
    on_books = np.zeros(days // 7 + 1)
    is_taken = np.zeros(len(arrival), bool)
    booked_at = arrival - lead
    for today, asking in pd.Series(booked_at).groupby(booked_at).indices.items():
        room_left = np.clip(1 - (on_books[arrival[asking] // 7] / capacity) ** 3, 0, 1)
        taken = asking[rng.random(len(asking)) < 0.6 * climate[today + ahead] * room_left]
        is_taken[taken] = True
        np.add.at(on_books, arrival[taken] // 7, nights[taken] * ~cancels[taken])
    lost = is_taken & cancels
    return _frame(
        np.r_[arrival[is_taken], arrival[lost]],
        np.r_[booked_at[is_taken], cancelled_at[lost]],
        np.r_[nights[is_taken], -nights[lost]],
    )


def weekly_cases(rng, weeks=260, longest=10):
    """Cases by week of onset. An office reports a share of its backlog each week, and falls behind in an outbreak."""
    week = np.arange(weeks)
    growth = _wandering(rng, weeks, rng.uniform(0.03, 0.1), 6)
    level = pd.Series(growth).ewm(alpha=0.03, adjust=False).mean().to_numpy() / 0.03 - growth[0] / 0.03 * 0.97**week
    log_rate = level + rng.uniform(0, 0.9) * np.cos(2 * np.pi * week / 52.18) + rng.normal(0, 0.08, weeks)
    backlog = rng.poisson(np.exp(rng.uniform(2.5, 5) + log_rate))
    span = weeks + longest
    effort = _wandering(rng, span, rng.uniform(0.15, 0.5), 30) + rng.normal(0, rng.uniform(0.1, 0.5), span)
    effort -= 3 * (rng.random(span) < 0.03)  # a week off
    first = rng.uniform(-3.5, -1)
    rows = []
    for age in range(longest + 1):
        odds = (first if age == 0 else -0.1 - 0.05 * age) + effort[week + age] - 0.15 * log_rate
        reported = rng.binomial(backlog, 1 / (1 + np.exp(-odds - rng.normal(0, 0.2, weeks))))
        backlog = backlog - reported
        rows.append([7 * week, 7 * (week + age), reported])
    return _frame(*np.concatenate(rows, axis=1)).query("y != 0")


def daily_reports(rng, days=330, longest=40, has_steady_tail=False):
    """Cases by day, in waves. Few are found or reported at a weekend, and a long tail is reported for weeks."""
    day = np.arange(days)
    level = np.cumsum(_wandering(rng, days, rng.uniform(0.015, 0.04), 25))
    level = 1.8 * np.tanh((level - level.mean()) / 1.8)
    by_weekday = np.log([0.7, 1.3, 1.3, 1.2, 1.1, 0.8, 0.4]) * rng.uniform(0.3, 1.2)
    backlog = rng.poisson(np.exp(rng.uniform(2, 5.5) + level + by_weekday[day % 7] + rng.normal(0, 0.05, days)))
    span = days + longest
    effort = np.log([0.6, 1.3, 1.2, 1.2, 1.1, 0.8, 0.3])[np.arange(span) % 7] * rng.uniform(0.3, 1.5)
    effort += _wandering(rng, span, 0.15, 40) + rng.normal(0, 0.12, span)
    at_once = rng.uniform(-1.5, 0) + _wandering(rng, days, 0.25, 60) - 0.2 * level
    rows = []
    # With a steady tail the office is quick, and what comes late are cases that arise late.
    arising = backlog * rng.uniform(0.15, 0.4) * has_steady_tail
    tail = rng.uniform(8, 20)
    for age in range(longest + 1):
        backlog = backlog + rng.poisson(arising * np.exp(-age / tail) / tail)
        usual = -0.3 if has_steady_tail else -1.3 - 0.5 * np.log(max(age, 1)) + 0.3 * (age % 7 == 0)
        odds = at_once if age == 0 else usual + effort[day + age]
        reported = rng.binomial(backlog, 1 / (1 + np.exp(-odds)))
        backlog = backlog - reported
        rows.append([day, day + age, reported])
    return _frame(*np.concatenate(rows, axis=1)).query("y != 0")


def campaigns(rng, count=24):
    """Responses to overlapping campaigns that differ in size, length and rate. They have an ``exposure``."""
    opening_rush, deadline_rush, decay = rng.uniform(-0.5, 1.5), rng.uniform(0, 2), rng.uniform(-0.3, 1.5)
    by_weekday = rng.normal(0, 0.2, 7)
    spread = rng.uniform(0.2, 0.8)
    frames = []
    for number, opens in enumerate(np.sort(rng.integers(0, 450, count))):
        is_large = rng.random() < 0.25
        exposure = round(np.exp(rng.normal(7 if is_large else 5, 0.2 if is_large else 0.8)))
        day = np.arange(rng.integers(28, 62))
        rates = np.exp(-(decay + rng.normal(0, 0.6)) * day / len(day) + by_weekday[(opens + day) % 7])
        rates *= (1 + opening_rush * 0.6**day) * (1 + deadline_rush * 0.6 ** day[::-1])
        expected = exposure * np.exp(rng.normal(-1 if is_large else -2, spread)) * rates / rates.sum()
        responses = rng.poisson(expected / 2)
        rows = _frame(0 * day, opens + day, responses + rng.negative_binomial(responses + 1e-9, 0.5))
        run = {"opens": rows["ds"].min(), "closes": rows["ds"].max()}
        frames.append(rows.assign(cohort=f"C{number}", exposure=exposure, **run).query("y != 0"))
    return pd.concat(frames, ignore_index=True)


def group_hotel(rng, days=800):
    """Nights from three markets that have seasons of their own: tour operators, blocks for groups, and late guests.

    Operators and groups book on a few dates, for many arrivals at once, and a block is often cancelled whole.
    """
    day = np.arange(days)
    angle = 2 * np.pi * (day / YEAR - rng.uniform())
    holidays = _wandering(rng, 366, 0.2, 6)[(day % YEAR).astype(int)]
    markets = [  # the log of its bookings a day, the days ahead and how they vary, its nights, its chance of cancelling
        (1.7 + rng.uniform(0.6, 1.3) * np.cos(angle) + holidays, 150, 4, 6.0, 0.15),
        (2.2 + rng.uniform(0.2, 0.7) * np.cos(angle) + holidays, 60, 1.5, 3.5, 0.35),
        (2.4 - rng.uniform(0.0, 0.4) * np.cos(angle) + holidays / 2, 6, 0.7, 1.8, 0.08),
    ]
    pieces = []
    for log_rate, usual_lead, shape, stay, cancelling in markets:
        arrival = np.repeat(day, rng.poisson(np.exp(log_rate + _wandering(rng, days, 0.2, 40))))
        lead = rng.gamma(shape, usual_lead / shape, len(arrival)).astype(int)
        if usual_lead > 100:  # an operator's lists come in batches
            batches = np.sort(rng.choice(np.arange(-900, days), days // 6, replace=False))
            lead = arrival - batches[np.maximum(np.searchsorted(batches, arrival - lead) - 1, 0)]
        pieces.append((arrival, lead, 1 + rng.poisson(stay - 1, len(arrival)), cancelling))
    arrival = np.repeat(day, rng.poisson(0.12 * np.exp(-1.2 * np.cos(2 * angle))))
    blocks = np.exp(rng.normal(4.3, 0.8, len(arrival))).round()
    pieces.append((arrival, rng.gamma(2.5, 70, len(arrival)).astype(int), blocks, 0.5))

    rows = []
    for arrival, lead, nights, cancelling in pieces:
        cancelled_at = arrival - (lead * rng.beta(1, 1.3, len(arrival))).astype(int)
        is_lost = rng.random(len(arrival)) < cancelling
        rows += [[arrival, arrival - lead, nights], [arrival[is_lost], cancelled_at[is_lost], -nights[is_lost]]]
    return _frame(*np.concatenate(rows, axis=1).astype(int))


def claims(rng, lines=100, years=10):
    """Payments in many lines of insurance, each by its ``unique_id``, accident year and year of payment."""
    line, year, age = np.indices((lines, years, years))
    pace = rng.uniform(0.3, 0.8, (lines, 1, 1))
    size = rng.lognormal(14, 1, (lines, 1, 1)) * rng.lognormal(0, 0.15, (lines, years, 1)).cumprod(axis=1)
    paid = size * pace * (1 - pace) ** age * rng.gamma(20, 1 / 20, line.shape)
    openings = pd.date_range("2011", periods=2 * years, freq="YS")
    rows = {"unique_id": line.ravel(), "cohort": openings[year.ravel()], "y": paid.ravel().round(2)}
    closings = openings[(year + age).ravel()] + pd.offsets.YearEnd()
    return pd.DataFrame(rows | {"ds": closings})[(year + age).ravel() < years]
