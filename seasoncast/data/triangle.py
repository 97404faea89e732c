"""One series' amounts, by cohort and by age."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seasoncast.data.counting import TimeUnit
from seasoncast.data.public_holidays import Holidays
from seasoncast.hints import Floats, Ints, Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Triangle:
    """What has come in for each cohort in each *period of arrival*. Times count those periods from 1970.

    A cohort has a stretch of its own, from ``starts`` to before ``ends``: a month of stays, or a campaign's run. Its
    amounts arrive from the age ``first_age``, which is negative for bookings, until before ``closes``.
    """

    name: str
    arrival: TimeUnit
    grain: TimeUnit | None  # a cohort's length; None for named cohorts
    labels: list[str]  # (cohort,) in order of time
    starts: Ints  # (cohort,)
    ends: Ints
    closes: Ints
    first_age: int
    amounts: Floats  # (cohort, age) with zero for what is still to come
    refunds: Floats  # (cohort, age) the negative amounts among those, as a positive sum
    now: int  # the first period that has not come in
    on_record_from: Ints  # (cohort,) what arrived before this is not on record period by period
    is_whole: Mask  # (cohort,) False if the records begin partway through its own stretch
    exposure: Floats | None = None  # (cohort,) NaN if it is not known
    plan: Floats | None = None  # (cohort,) of the final total
    holidays: Holidays | None = None

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def so_far(self) -> Floats:
        """What has come in for each cohort."""
        return self.amounts.sum(axis=1)

    @property
    def opens(self) -> Ints:
        """The first period in which each cohort's amounts may arrive."""
        return self.starts + self.first_age

    @property
    def is_open(self) -> Mask:
        """Which cohorts have more to come."""
        return self.closes > self.now

    @property
    def times(self) -> Ints:
        """The period of each of :attr:`amounts`: (cohort, age)."""
        return self.opens[:, None] + np.arange(self.amounts.shape[1])

    @property
    def first_days(self) -> Ints:
        """Each cohort's first day."""
        return self.arrival.first_days(self.starts)

    @cached_property
    def is_whole_numbers(self) -> bool:
        """Whether the amounts may be counts."""
        return not (self.amounts % 1).any()
