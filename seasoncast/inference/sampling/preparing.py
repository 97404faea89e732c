"""From a PyMC model as it is written to one with the same posterior that NUTS can sample. This imports PyMC."""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph.traversal import ancestors

from seasoncast.errors import InputError
from seasoncast.hints import Data, Draws, PyMCModel, Tensor
from seasoncast.inference.sampling import forward
from seasoncast.models.reparametrising import picked, substituted
from seasoncast.notes import NoteKind

# The density jumps wherever a pick changes, which NUTS cannot follow. Summing over this many keeps each jump small.
STRATA = 32
# The series' own terms. They have summed its pick out, or cancel each other's jumps.
OWN_TERMS = ("y", "guide")


class ForNuts(NamedTuple):
    """A model as it is written, and as it is sampled."""

    written: PyMCModel
    sampled: PyMCModel
    afterwards: list[str]  # the variables that are left out, to be drawn forward from the others

    @classmethod
    def of(cls, built: PyMCModel) -> "ForNuts":
        """Change whichever variables need it, or refuse a model that has some which NUTS cannot move."""
        afterwards = _bear_on_nothing(built)
        sampled = built
        if afterwards:
            # Each keeps its shape, whatever the data, so that what is made from it can still be worked out.
            sampled = pm.do(built, {each: _zeros(built, each) for each in afterwards})
        for holder in built.data_vars:
            prefix = holder.name.removesuffix("y_data")
            if guide := getattr(holder.tag, "seasoncast_guide", None):
                sampled = guide(sampled.copy(), prefix)
            if prefix != holder.name:
                sampled = _stratified(sampled, prefix)

        if sampled.discrete_value_vars:
            names = ", ".join(variable.name for variable in sampled.discrete_value_vars)
            text = f"NUTS cannot move the discrete variables {names}. Sum them out of the model, or use pm.sample."
            raise InputError(text, kind=NoteKind.NOT_AVAILABLE)
        return cls(built, sampled, [each.name for each in afterwards])

    @property
    def has_jumps(self) -> bool:
        """Whether the sampled density jumps: it is a sum over strata, or turns on whether a known amount comes."""
        potentials = self.sampled.potentials
        names = [str(each.name) for each in ancestors([*potentials, *self.sampled.observed_RVs])]
        return any(name.endswith(("pick_strata", "known_pick")) for name in names)

    def set_data(self, data: Data) -> None:
        """Put new values in the inputs and the dimensions' sizes of both models."""
        for built in (self.written, self.sampled):
            for name, value in data.items():
                holder = built.named_vars.get(name, built.dim_lengths.get(name))
                if hasattr(holder, "set_value"):
                    holder.set_value(np.asarray(value, holder.dtype))

    def as_written(self, draws: Draws, seed: int) -> Draws:
        """Return draws of the written model's variables, from those of the sampled one: each (draw, ...)."""
        if any(each.name not in draws for each in self.sampled.deterministics):  # another sampler may leave them out
            draws = draws | _drawn(self.sampled, self.sampled.deterministics, draws, seed)
        variables = [*self.written.free_RVs, *self.written.deterministics]
        left_out = {self.written[name] for name in self.afterwards}
        redrawn = [each for each in variables if left_out and left_out & set(ancestors([each]))]
        kept = {each.name: draws[each.name] for each in variables if each not in redrawn}
        return kept | _drawn(self.written, redrawn, kept, seed) if redrawn else kept


def _drawn(built: PyMCModel, variables: list[Tensor], draws: Draws, seed: int) -> Draws:
    """Return some variables at each draw of the others, given the model's observations."""
    count = len(next(iter(draws.values())))
    observed = {name: np.broadcast_to(each, (count, *each.shape)) for name, each in forward.observations(built).items()}
    outputs = {each.name: each for each in variables}
    given = {name: values for name, values in (draws | observed).items() if name not in outputs}
    drawn = forward.function(built, list(given), outputs, seed)(given, count)
    return {name: values.astype(float) for name, values in drawn.items()}


def _bear_on_nothing(built: PyMCModel) -> list[Tensor]:
    """Return the discrete or marked variables on which no other random variable, and no potential, depends."""
    parents = set(ancestors([*(each for rv in built.basic_RVs for each in rv.owner.inputs), *built.potentials]))
    return [
        variable
        for variable in built.free_RVs
        if variable not in parents
        and ("int" in variable.dtype or getattr(variable.tag, "seasoncast_afterwards", False))
    ]


def _zeros(built: PyMCModel, variable: Tensor) -> Tensor:
    dims = built.named_vars_to_dims.get(variable.name)
    shape = [built.dim_lengths[dim] for dim in dims] if dims else variable.shape.eval(mode="FAST_COMPILE")
    return pt.zeros(tuple(shape), variable.dtype)


def _stratified(built: PyMCModel, prefix: str) -> PyMCModel:
    """Sum what a user has observed of a series' forecast over evenly spread picks of its mixture component."""
    name = f"{prefix}pick"
    if not _after_the_pick(built, prefix):
        return built
    built = built.copy()
    terms = _after_the_pick(built, prefix)
    log_density = sum(term.sum() for term in terms.values())
    with built:
        levels = (disconnected_grad(pm.Uniform(f"{name}_within_stratum")) + np.arange(STRATA)) / STRATA
        by_stratum = substituted(log_density, {built[name]: levels})
        pm.Potential(f"{name}_strata", pt.logsumexp(by_stratum))
        stratum, _ = picked(f"{name}_of_stratum", by_stratum)

    # That sum takes the place of the terms themselves.
    as_data = {each: built.rvs_to_values.get(each, np.zeros((1,) * each.ndim)).copy() for each in terms}
    return pm.do(built, {built[name]: levels[stratum], **as_data})


def _after_the_pick(built: PyMCModel, prefix: str) -> dict[Tensor, Tensor]:
    """Return each observed variable or potential that depends on a series' pick, with its log density."""
    pick = built.named_vars.get(f"{prefix}pick")
    if pick not in built.free_RVs or pick.ndim:
        return {}
    own = [prefix + each for each in OWN_TERMS]
    if f"{prefix}second_pick" in built.named_vars:  # the graph has summed its belief over strata already
        own.append(f"{prefix}belief")
    observed = {each: built.rvs_to_values[each] for each in built.observed_RVs}
    terms = {each: pm.logp(each, value, warn_rvs=False) for each, value in observed.items() if each.name not in own}
    terms |= {each: each for each in built.potentials if each.name not in own}
    given_data = {each: substituted(term, observed) for each, term in terms.items()}
    return {each: term for each, term in given_data.items() if pick in ancestors([term])}
