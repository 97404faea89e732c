"""A simulated hotel's bookings and cancellations, as an example of rows with two dates."""

import numpy as np
import pandas as pd

from seasoncast.data.units import DAYS_PER_YEAR

NAME = "hotel"
CREDIT = "It is simulated: a seaside hotel's bookings and cancellations, in nights by the day of arrival."
COHORT = "Arrival"
READING = {"time": "Booked", "value": "Nights", "season": "month", "final_after": "0 days"}
SEED = 11
FIRST_ARRIVAL = "2024-01-01"
LAST_ARRIVAL = "2026-11-30"
TODAY = "2026-05-15"

# Bookings for a usual day, their growth in a year, and how far the peak is above that in logs, on which day.
BOOKINGS = 16
GROWTH = 0.05
PEAK = 0.45
PEAK_DAY = 205
WEEKDAYS = np.array([0.9, 0.8, 0.85, 1.0, 1.35, 1.3, 0.8])  # from Monday
MONTH_NOISE = 0.04
# The mean days ahead at which a usual day is booked; the peak is booked further ahead.
LEAD = 45
LONGEST_LEAD = 330
MORE_NIGHTS = 1.8
CANCELLED = 0.15


def hotel_rows() -> pd.DataFrame:
    """Return a row for each booking and for each cancellation that was known on 15 May 2026."""
    rng = np.random.default_rng(SEED)
    days = pd.date_range(FIRST_ARRIVAL, LAST_ARRIVAL)
    summer = np.cos(2 * np.pi * (days.day_of_year.to_numpy() - PEAK_DAY) / DAYS_PER_YEAR)
    months, _ = pd.factorize(days.to_period("M"))
    log_demand = (
        PEAK * summer + GROWTH * np.arange(len(days)) / DAYS_PER_YEAR + rng.normal(0, MONTH_NOISE, len(days))[months]
    )
    day = np.repeat(np.arange(len(days)), rng.poisson(BOOKINGS * WEEKDAYS[days.day_of_week] * np.exp(log_demand)))

    lead = np.minimum(rng.exponential(LEAD * np.exp(PEAK * summer[day])), LONGEST_LEAD)
    nights = 1 + rng.poisson(MORE_NIGHTS, len(day))

    def entries(days_ahead: np.ndarray, amounts: np.ndarray) -> pd.DataFrame:
        booked = days[day] - pd.to_timedelta(days_ahead.astype(int), "D")
        return pd.DataFrame({"Arrival": days[day], "Booked": booked, "Nights": amounts})

    cancellations = entries(lead * rng.random(len(day)), -nights)[rng.random(len(day)) < CANCELLED]
    rows = pd.concat([entries(lead, nights), cancellations])
    return rows[rows["Booked"] <= TODAY].sort_values(["Booked", "Arrival"], ignore_index=True)
