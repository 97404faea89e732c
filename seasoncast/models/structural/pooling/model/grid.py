"""The blocks and the steps that all of a panel's series have in common."""

from typing import NamedTuple

import numpy as np

from seasoncast.data import Related
from seasoncast.hints import Ints, Mask
from seasoncast.models.structural.timelines import Blocks, Points, timeline_of


class Grid(NamedTuple):
    """Where the shared paths lie, and what is to be forecast.

    The *steps* are the slots that any series lacks of the open season, and those to come. They run on to the end of
    a block, since the noise of its periods must cancel. The blocks that hold them are those *ahead*.
    """

    now: int  # the last slot that any series has a value in
    keys: Ints  # (block,) on the timeline
    last_slots: Ints  # (block,) which it is named by
    points: Points
    seen: int  # how many of the blocks any series has a value in
    steps: Ints  # (step,)
    reported: int  # how many of the steps were asked for
    in_season: Mask  # (step,)
    ahead: Ints  # (ahead,) each one's place among the blocks
    block_of: Ints  # (step,) its place among those ahead


def grid_of(panel: Related) -> Grid:
    """Lay out the slots from the panel's first value to the end of its forecast."""
    whole = panel.whole
    now = int(whole.observed[-1])
    timeline = timeline_of(whole, now)
    slots = np.flatnonzero(whole.exists.ravel()[: now + 1])

    open_season = slots[slots >= whole.n_past * whole.period]
    is_unknown = np.isnan(panel.values)
    if whole.from_first_value:
        is_unknown &= np.logical_or.accumulate(~is_unknown, axis=1)
    overdue = open_season[is_unknown[:, open_season].any(axis=0)]
    to_come = whole.steps[whole.steps > now]
    asked = np.count_nonzero(whole.steps[: whole.n_ahead] > now)
    to_come = to_come[timeline.keys(to_come) <= timeline.keys(to_come[asked - 1 : asked])]
    steps = np.r_[overdue, to_come]

    recent = timeline.recent(slots[slots >= min(whole.observed[0], steps[0])])
    past = Blocks.of(recent, timeline.keys(recent))
    future = Blocks.of(to_come, timeline.keys(to_come))
    keys = np.r_[past.key, future.key]
    ahead = Blocks.of(steps, timeline.keys(steps))
    return Grid(
        now=now,
        keys=keys,
        last_slots=np.r_[past.last_slots, future.last_slots],
        points=timeline.locate(past, future, int(recent[0]), np.ones(len(keys))),
        seen=len(past.key) + (whole.running is not None),
        steps=steps,
        reported=len(overdue) + int(asked),
        in_season=steps // whole.period == whole.n_past,
        ahead=np.searchsorted(keys, ahead.key),
        block_of=ahead.block_of,
    )
