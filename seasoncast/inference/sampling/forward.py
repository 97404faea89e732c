"""Run a PyMC model forward: simulate its observations, or score them, at given draws.

These functions are called a few thousand times at most, so they are interpreted, not compiled.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from seasoncast.errors import InputError
from seasoncast.models.base import Arrays


def undetermined(built: Any, given: Arrays) -> list[str]:
    """The free variables that the observations depend on, and that ``given`` does not settle."""
    from pytensor.graph.traversal import ancestors

    known = [built[name] for name in given if name in built.named_vars]
    needed = set(ancestors(built.observed_RVs, blockers=known)) - set(known)
    return [variable.name for variable in built.free_RVs if variable in needed]


def function(built: Any, inputs: list[str], outputs: dict[str, Any], seed: int = 0) -> Callable[[Arrays, int], Arrays]:
    """A function from ``count`` draws of the named variables, on a first axis, to as many of ``outputs``."""
    from pymc.pytensorf import compile

    from seasoncast.inference.sampling.packing import data_terms

    variables = [built[name] for name in inputs if name in built.named_vars]
    terms = [term for term in data_terms(list(outputs.values())) if term.owner and term not in variables]
    fixed = compile([], terms, mode="FAST_COMPILE")
    compiled = compile(
        [*variables, *terms], list(outputs.values()), seed, mode="FAST_COMPILE", on_unused_input="ignore"
    )

    def evaluate(draws: Arrays, count: int) -> Arrays:
        with np.errstate(all="ignore"):
            same = fixed()
            rows = [
                compiled(*(draws[each.name][row].astype(each.dtype) for each in variables), *same)
                for row in range(count)
            ]
        return {name: np.array([row[index] for row in rows]) for index, name in enumerate(outputs)}

    return evaluate


def observations(built: Any) -> Arrays:
    """The values that each observed variable holds."""
    return {rv.name: built.rvs_to_values[rv].eval(mode="FAST_COMPILE") for rv in built.observed_RVs}


def log_densities(built: Any) -> dict[str, Any]:
    """The pointwise log density of each observed variable, as a graph of the model's variables."""
    import pymc as pm

    return {rv.name: pm.logp(rv, built.rvs_to_values[rv], warn_rvs=False) for rv in built.observed_RVs}


def need_proper(built: Any, what: str) -> None:
    """Refuse a model that cannot be simulated from."""
    improper = [
        "seasonal" if rv.name == "seasonal_contrast" else rv.name
        for rv in built.free_RVs
        if getattr(rv.tag, "improper", False) or getattr(rv.owner.op, "name", "") in ("flat", "half_flat")
    ]
    if improper:
        raise InputError(
            f"{what} draws from the priors, and these are improper: {', '.join(improper)}. "
            f"Give each a proper prior, as in priors={{'{improper[0]}': ...}}."
        )
