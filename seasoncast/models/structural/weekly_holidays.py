"""Which holidays each weekly row holds. Daily rows have effects for single days instead: see ``days``."""

import numpy as np

from seasoncast.data.calendar import Spans
from seasoncast.data.public_holidays import Holidays
from seasoncast.hints import Floats, Mask
from seasoncast.models.structural.days.rules import NO_RULE, rules_for

# Feasts that move a week's trade whether or not they are days off.
FEASTS = ("Easter", "Black Friday")
FEAST_FEATURES = 3 * len(FEASTS)  # they come last
# The days on each side of a holiday that share an effect. Where they fall in another week, so does that.
DAYS_AROUND = 3
# A holiday at a weekend counts for this much of one on a working day.
AT_A_WEEKEND = 0.5


def holidays_by_week(holidays: Holidays, weeks: Spans) -> Floats:
    """Features whose effects are independent and of one size: (week, feature).

    One is the number of working days that are lost. Each holiday has three more: itself, and the share of the days
    before it and of those after it.
    """
    first_day = int(weeks.first.min()) - DAYS_AROUND
    rules = rules_for(first_day, int(weeks.after.max()) + DAYS_AROUND - first_day, holidays)
    is_holiday = rules.holiday_of != NO_RULE
    counts_for = np.where(is_holiday & rules.is_weekend, AT_A_WEEKEND, 1)

    by_day: list[Floats | Mask] = [is_holiday & ~rules.is_weekend]
    named = np.unique(rules.holiday_of[is_holiday])
    feasts = [len(rules.names) - 1 - rules.names[::-1].index(name) for name in FEASTS]  # a holiday may share a name
    for rule in (*named, *feasts):
        days = rules.days_of(rule)
        # How many of the run of days that ends at each are this holiday.
        run = np.convolve(days, np.ones(DAYS_AROUND)) / DAYS_AROUND
        by_day += [days * counts_for, np.r_[run[DAYS_AROUND:], 0], np.r_[0, run[:-DAYS_AROUND]]]

    so_far = np.cumsum(np.r_[np.zeros((1, len(by_day))), np.column_stack(by_day)], axis=0)
    return so_far[weeks.after - first_day] - so_far[weeks.first - first_day]
