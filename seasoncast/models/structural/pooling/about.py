"""What a panel's fit keeps beside its draws."""

from typing import NamedTuple


class About(NamedTuple):
    """Plain lists, as a saved fit holds them."""

    steps: list[int]  # the slot of each step
    sizes: dict[str, list[float]]  # of each thing that is shared, in each tier, as they were plugged in
    effects: list[tuple[str, ...]]  # the kind and the name of each
    follows: list[bool]  # whether each series takes part in the shared paths
    notes: list[str]
    cautions: dict[int, list[str]]  # each series' own, by its position
