"""Several series that each have a posterior of their own: those of one joint PyMC model, or unrelated fits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, override

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.data.caption import NO_CAPTION, Caption
from seasoncast.hints import DataArray, DataTree
from seasoncast.inference import tree
from seasoncast.inference.diagnostics import Diagnostics
from seasoncast.models import Model
from seasoncast.notes import Note
from seasoncast.results import storage
from seasoncast.results.one_series import joint_draws
from seasoncast.results.panel_draws import PanelDraws
from seasoncast.results.predictive import OnOneCalendar, Predictive, labelled
from seasoncast.results.question import Question
from seasoncast.results.table import Tables

# Of series that were fitted apart, as many paths are kept as a default NUTS run has.
MOST_DRAWS = 4000


@dataclass(frozen=True, eq=False, kw_only=True)
class Several(Predictive):
    """A row for each of some fits. With ``draws``, the same draw of any two is one draw of the whole model."""

    members: Sequence[OnOneCalendar]
    draws: DataTree | None = None  # of the joint model, under its own names

    @classmethod
    def of(cls, members: Sequence[OnOneCalendar], draws: DataTree | None = None) -> Self:
        """Return some fits as one result. Its model is theirs if they have the same, and otherwise a bare one."""
        first = members[0]
        model = first.model if len({type(each.model) for each in members}) == 1 and draws is None else Model()
        return cls(members=members, draws=draws, model=model, method=first.method, seed=first.seed)

    @cached_property
    @override
    def names(self) -> pd.Index:
        return pd.Index([member.names[0] for member in self.members])

    @override
    def series_at(self, position: int) -> Series:
        return self.members[position].series

    @override
    def select(self, position: int) -> OnOneCalendar:
        return self.members[position]

    @property
    @override
    def lead(self) -> OnOneCalendar | None:
        return self.members[0] if len(self.members) == 1 else None

    @override
    def with_each_fit(self, change: Callable[[OnOneCalendar], OnOneCalendar]) -> Self:
        return replace(self, members=[change(member) for member in self.members])

    @property
    @override
    def posteriors(self) -> Mapping[str, OnOneCalendar]:
        return {f"{name}::": member for name, member in zip(self.names, self.members, strict=True)}

    @cached_property
    @override
    def joint(self) -> PanelDraws:
        if self.draws is None:
            return super().joint
        joint = joint_draws(dict(zip(self.names, self.members, strict=True)), self.draws)
        joint.about.notes.extend(self.notes)
        return joint

    @property
    @override
    def fits_at_hand(self) -> Sequence[OnOneCalendar]:
        return self.members

    @override
    def labelled_paths(self) -> DataArray:
        """Return each series' paths, with NaN in a period that it does not forecast."""
        own = [member.labelled_paths()[:, 0] for member in self.members]
        periods = pd.Index(np.concatenate([paths["period"] for paths in own])).unique()
        count = min(MOST_DRAWS, *map(len, own)) if self.draws is None else len(own[0])
        stacked = np.full((count, len(own), len(periods)), np.nan)
        for position, paths in enumerate(own):
            # Fits that were made apart may have drawn the same random numbers, which would make them move together.
            shuffled = np.random.default_rng(position).permutation(len(paths))
            order = shuffled[:count] if self.draws is None else np.arange(count)
            stacked[:, position, periods.get_indexer(paths["period"].to_numpy())] = paths.to_numpy()[order]
        return labelled(stacked, self.names, periods.tolist())

    @override
    def tabulate(self, question: Question) -> Tables:
        pieces = [member.answer(question).labelled(position=np.array([at])) for at, member in enumerate(self.members)]
        return Tables.joined(pieces)

    @cached_property
    @override
    def idata(self) -> DataTree:
        if self.draws is not None:
            return self.draws
        return tree.side_by_side({prefix: member.idata for prefix, member in self.posteriors.items()})

    @override
    def stored(self) -> storage.Stored:
        return storage.of_several([member.stored() for member in self.members], self.names.tolist(), self.draws)

    @property
    @override
    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for member in self.members for note in member.notes))

    @cached_property
    @override
    def diagnostics(self) -> Diagnostics | None:
        """Those of a joint model. Each of unrelated fits has its own."""
        return None if self.draws is None else super().diagnostics

    @property
    @override
    def failures(self) -> list[Note]:
        return list(dict.fromkeys(note for member in self.members for note in member.failures))

    @property
    @override
    def caption(self) -> Caption:
        captions = {member.caption for member in self.members}
        return captions.pop() if len(captions) == 1 else NO_CAPTION
