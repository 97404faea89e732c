"""Which models and series a user's PyMC model was built from."""

from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import PyMCModel
from seasoncast.inference import tree
from seasoncast.models import Model
from seasoncast.models.base import OBSERVED_SUFFIX
from seasoncast.notes import Note, NoteKind


class Origin(NamedTuple):
    """One call of ``Model.build``."""

    model: Model
    series: Series
    prefix: str  # what its variables' names begin with: "north::", or nothing

    @property
    def name(self) -> str:
        """The name that the series was given, if any."""
        return self.prefix.rstrip(":")


def origins_of(built: PyMCModel) -> list[Origin]:
    """Return each series that a PyMC model holds, in the order that they were built in. It may be written by hand."""
    found: dict[str, Origin] = {}
    for holder in built.root.data_vars:
        if marked := getattr(holder.tag, "seasoncast", None):
            model, series = marked
            name, separator, _ = holder.name.rpartition("::")
            if name + separator not in found:
                found[name + separator] = Origin(model.detached, series, name + separator)
    if not found and hasattr(built, "seasoncast"):
        model, series = built.seasoncast
        return [Origin(model.detached, series, prefix="")]
    if "" in found and len(found) > 1:
        text = "One of this PyMC model's series has no name. Name them all: build(series, name='north')."
        raise InputError(text, kind=NoteKind.CONFLICT)
    return list(found.values())


def is_joint(built: PyMCModel) -> bool:
    """Return whether its series have names, and so there may be several."""
    return any(origin.prefix for origin in origins_of(built))


def changed_data(built: PyMCModel, origin: Origin) -> tuple[Note, ...]:
    """Return a note if the user has put other values in the series' place, as ``pm.set_data`` does."""
    from seasoncast.inference.sampling.forward import observations

    data = tree.within(tree.current_data(built), origin.prefix)
    for name, values in tree.within(observations(built), origin.prefix).items():  # as `pm.observe` leaves them
        holder = "so_far" if name == "sum_so_far" else name + OBSERVED_SUFFIX
        data |= {holder: values} if holder in data else {}
    changed = [
        name
        for name, values in origin.model.inputs(origin.series).items()
        if name in data and values.dtype.kind in tree.NUMBER_KINDS and not np.array_equal(data[name], values)
    ]
    if not changed:
        return ()
    text = (
        f"The PyMC model's {', '.join(changed)} changed after it was built. The draws follow the new values, but the "
        "sum so far, the labels and the plots are those of the series that it was built for."
    )
    return (Note(NoteKind.DATA_CHANGED, text, changed=changed),)


def is_unchanged(built: PyMCModel) -> bool:
    """Return whether a PyMC model is still just what ``Model.build`` made."""
    from seasoncast.inference.sampling.likeness import Blueprint

    origins = origins_of(built)
    if len(origins) != 1 or origins[0].prefix or origins[0].model.shared_priors or changed_data(built, origins[0]):
        return False
    model, series, _ = origins[0]
    names = list(model.inputs(series))
    if not all(name in built.named_vars for name in names):
        return False
    given = Blueprint.of(built, names)
    fresh = model.build_alone(series)
    # Copying tidies a graph, so a copy is like another copy and not like its original.
    return any(given.matches(Blueprint.of(each, names)) for each in (fresh, fresh.copy()))


def holds_other_data(built: PyMCModel, series: Series) -> bool:
    """Return whether a PyMC model's inputs contradict a series. One whose data is frozen has no origin to ask."""
    data = tree.current_data(built)
    if "so_far" in data and not np.allclose(data["so_far"], series.so_far):
        return True
    return "in_season" in data and not np.array_equal(data["in_season"], series.in_season)
