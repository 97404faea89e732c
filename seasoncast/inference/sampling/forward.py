"""Run a PyMC model forward: simulate its observations, or score them, at given draws.

These functions are called a few thousand times at most, so they are interpreted, not compiled.
"""

from collections.abc import Callable

import numpy as np

from seasoncast.errors import InputError
from seasoncast.hints import Draws, PyMCModel, Tensor

# From draws of some variables, and how many of them to use, to as many draws of others.
type Forward = Callable[[Draws, int], Draws]


def undetermined(built: PyMCModel, given: Draws) -> list[str]:
    """The free variables that the observations depend on, and that ``given`` does not settle."""
    from pytensor.graph.traversal import ancestors

    known = [built[name] for name in given if name in built.named_vars]
    needed = set(ancestors(built.observed_RVs, blockers=known)) - set(known)
    return [variable.name for variable in built.free_RVs if variable in needed]


def function(built: PyMCModel, inputs: list[str], outputs: dict[str, Tensor], seed: int = 0) -> Forward:
    """A function from the variables named in ``inputs`` to ``outputs``. Any other random variable is drawn."""
    from pymc.pytensorf import compile

    from seasoncast.inference.sampling.packing import data_terms

    named = [built[name] for name in inputs if name in built.named_vars]
    variables = [variable for variable in named if variable.owner]  # data, such as what `pm.do` has fixed, stay
    graphs = list(outputs.values())
    # What is computed from data alone, such as a Cholesky factor, is found once a call and not once a draw.
    terms = [term for term in data_terms(graphs) if term.owner and term not in variables]
    from_data = compile([], terms, mode="FAST_COMPILE")
    from_one_draw = compile([*variables, *terms], graphs, seed, mode="FAST_COMPILE", on_unused_input="ignore")

    def evaluate(draws: Draws, count: int) -> Draws:
        results = []
        with np.errstate(all="ignore"):
            fixed = from_data()
            for row in range(count):
                values = [draws[variable.name][row].astype(variable.dtype) for variable in variables]
                results.append(from_one_draw(*values, *fixed))
        return {name: np.array([result[index] for result in results]) for index, name in enumerate(outputs)}

    return evaluate


def outline(built: PyMCModel, name: str) -> tuple[str, set[str]]:
    """A variable's kind of distribution, and the named variables that its parameters are made from."""
    from pytensor.graph.traversal import ancestors

    node = built[name].owner
    named = set(built.named_vars.values())
    return type(node.op).__name__, {each.name for each in ancestors(node.inputs, blockers=named) if each in named}


def observations(built: PyMCModel) -> Draws:
    """The values that each observed variable holds."""
    return {rv.name: built.rvs_to_values[rv].eval(mode="FAST_COMPILE") for rv in built.observed_RVs}


def log_densities(built: PyMCModel) -> dict[str, Tensor]:
    """The pointwise log density of each observed variable, as a graph of the model's variables."""
    import pymc as pm

    return {rv.name: pm.logp(rv, built.rvs_to_values[rv], warn_rvs=False) for rv in built.observed_RVs}


def need_proper(built: PyMCModel, what: str) -> None:
    """Refuse a model that cannot be simulated from."""
    # The user gives a prior on `seasonal`, and the graph puts it on that variable's contrasts.
    improper = [rv.name.replace("seasonal_contrast", "seasonal") for rv in built.free_RVs if _is_improper(rv)]
    if improper:
        raise InputError(
            f"{what} draws from the priors, and these are improper: {', '.join(improper)}. "
            f"Give each a proper prior, as in priors={{'{improper[0]}': ...}}."
        )


def _is_improper(rv: Tensor) -> bool:
    is_ours = getattr(rv.tag, "improper", False)
    return is_ours or getattr(rv.owner.op, "name", "") in ("flat", "half_flat")
