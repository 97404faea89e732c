"""Run a PyMC model forward: simulate its observations, or score them, at given draws.

These functions are called a few thousand times at most, so they are interpreted, not compiled.
"""

from collections.abc import Callable, Iterable

import numpy as np
import scipy

from seasoncast.errors import InputError
from seasoncast.hints import Draws, PyMCModel, Tensor
from seasoncast.notes import Note, NoteKind

# From draws of some variables, and how many of them to use, to as many draws of others.
type Forward = Callable[[Draws, int], Draws]


def function(built: PyMCModel, inputs: list[str], outputs: dict[str, Tensor], seed: int = 0) -> Forward:
    """Return a function from the variables named in ``inputs`` to ``outputs``. Any other random variable is drawn."""
    named = [built[name] for name in inputs if name in built.named_vars]
    variables = [variable for variable in named if variable.owner]  # data, such as what `pm.do` has fixed, stay
    return _function(variables, outputs, seed)


def _function(variables: list[Tensor], outputs: dict[str, Tensor], seed: int) -> Forward:
    from pymc.pytensorf import compile

    from seasoncast.inference.sampling.packing import data_terms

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
    """Return a variable's kind of distribution, and the named variables whose values make its parameters."""
    from pytensor.graph.traversal import ancestors
    from pytensor.tensor.shape import Shape

    node = built[name].owner
    named = set(built.named_vars.values())
    shapes = {each for each in ancestors(node.inputs) if each.owner and isinstance(each.owner.op, Shape)}
    return type(node.op).__name__, {each.name for each in named & set(ancestors(node.inputs, named | shapes))}


def parents_of(built: PyMCModel, name: str) -> list[Tensor]:
    """Return the random variables and the Deterministics that a variable depends on, however indirectly."""
    from pytensor.graph.traversal import ancestors

    reached = set(ancestors(built[name].owner.inputs))
    return [variable for variable in (*built.free_RVs, *built.deterministics) if variable in reached]


def observations(built: PyMCModel) -> Draws:
    """Return the values that each observed variable holds."""
    return {rv.name: built.rvs_to_values[rv].eval(mode="FAST_COMPILE") for rv in built.observed_RVs}


def log_densities(built: PyMCModel) -> dict[str, Tensor]:
    """Return the pointwise log density of each observed variable, as a graph of the model's variables."""
    import pymc as pm

    return {rv.name: pm.logp(rv, built.rvs_to_values[rv], warn_rvs=False) for rv in built.observed_RVs}


def behind(built: PyMCModel, variables: list[Tensor], given: Iterable[str] = ()) -> list[Tensor]:
    """Return the free variables that any of ``variables`` depend on, other than through those named in ``given``."""
    from pytensor.graph.traversal import ancestors

    known = [built[name] for name in given if name in built.named_vars]
    reached = set(ancestors(variables, blockers=known)) - set(known)
    return [variable for variable in built.free_RVs if variable in reached]


def log_priors(built: PyMCModel, variables: list[Tensor], draws: Draws) -> Draws:
    """Return each variable's log density at each draw, given its parents, which must be among them."""
    from pymc.logprob import conditional_logp

    if not variables:
        return {}
    values = {variable: variable.type(name=variable.name) for variable in variables}
    densities = conditional_logp(values, warn_rvs=False)
    outputs = {variable.name: densities[value] for variable, value in values.items()}
    return _function(list(values.values()), outputs, seed=0)(draws, len(draws["total"]))


def from_priors(built: PyMCModel, names: list[str], count: int, seed: int) -> Draws:
    """Simulate some of a model's variables from its priors, and from any beliefs."""
    potentials = [potential.name for potential in built.potentials]
    simulated = function(built, [], {name: built[name] for name in (*names, *potentials)}, seed)({}, count)
    if not potentials:
        return simulated

    # A belief cannot be drawn from, so the draws are resampled in proportion to it.
    log_weights = sum(simulated[name].reshape(count, -1).sum(axis=1) for name in potentials)
    weights = scipy.special.softmax(np.nan_to_num(log_weights, nan=-np.inf))
    picked = np.random.default_rng(seed).choice(count, size=count, p=weights)
    return {name: simulated[name][picked] for name in names}


def need_proper(built: PyMCModel, what: str) -> None:
    """Refuse a model that cannot be simulated from."""
    if refusal := why_not_proper(built):
        raise InputError(refusal.prefixed(f"{what} draws from the priors. "))


def why_not_proper(built: PyMCModel) -> Note | None:
    """Return a note that names the priors which cannot be drawn from, if there are any."""
    from seasoncast.priors import improper

    return improper.refusal_of(built.free_RVs)


def holders_of(built: PyMCModel) -> dict[str, Tensor]:
    """Return the ``pm.Data`` behind each observed variable, by name, or refuse a model that cannot be calibrated."""
    from pytensor.graph.traversal import ancestors

    need_proper(built, "Calibration")
    if built.potentials:
        text = f"Calibration cannot simulate the potential {built.potentials[0].name!r}. Leave it out."
        raise InputError(text, kind=NoteKind.NOT_AVAILABLE)

    holders = {}
    for observed in built.observed_RVs:
        sources = ancestors([built.rvs_to_values[observed]])
        swappable = [variable for variable in sources if hasattr(variable, "set_value")]
        if len(swappable) != 1:
            text = f"Calibration must swap the values of {observed.name!r}. Put them in a pm.Data."
            raise InputError(text, kind=NoteKind.NOT_AVAILABLE)
        holders[observed.name] = swappable[0]
    return holders
