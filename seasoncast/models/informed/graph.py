"""A plan and known amounts in PyMC. Importing this module imports PyMC.

With ``dims=("series",)`` every variable has an element for each series of a panel.
"""

from typing import NamedTuple

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.gradient import disconnected_grad

from seasoncast.hints import Tensor
from seasoncast.models.informed import blending
from seasoncast.models.informed.blending import Trust
from seasoncast.models.informed.inputs import BIAS_FREEDOM, ERROR_FREEDOM, KnownInputs, OwnersInputs, PlanInputs

type Dims = tuple[str, ...]

# About where a bias's tails begin.
BIAS_UNIT = 0.01
# Trust has a steep wall where a plan is far better than history, which takes small steps.
TARGET_ACCEPT = 0.95


class Arcsinh(Transform):
    """Lets NUTS take a bias on a scale that is linear near zero and logarithmic in its long tails."""

    name = "arcsinh"
    ndim_supp = 0

    def forward(self, value: Tensor, *_: Tensor) -> Tensor:
        """Return the value that is sampled."""
        return pt.arcsinh(value / BIAS_UNIT)

    def backward(self, value: Tensor, *_: Tensor) -> Tensor:
        """Return the bias."""
        return BIAS_UNIT * pt.sinh(value)

    def log_jac_det(self, value: Tensor, *_: Tensor) -> Tensor:
        """Return the log of that function's slope."""
        return pt.log(BIAS_UNIT * pt.cosh(value))


class Informed(NamedTuple):
    """The periods to come once the owner's knowledge is in them."""

    future: Tensor  # (..., step)
    added: Tensor | None  # (..., known) by each known amount


def add_variables(inputs: OwnersInputs, dims: Dims = (), shock: Tensor | None = None) -> None:
    """Add the variables of a plan and of known amounts, unless the open model has them. A panel gives its ``shock``."""
    built = pm.modelcontext(None)
    if inputs.plan is not None and "plan_trust" not in built:
        _add_trust(inputs.plan, dims)
        if shock is None:
            pm.StudentT("plan_shock", ERROR_FREEDOM)
        else:
            pm.Deterministic("plan_shock", shock, dims=dims)
        pm.StudentT("plan_noise", ERROR_FREEDOM, dims=(*dims, "step"))
    if inputs.known is not None and "known_amount" not in built:
        _add_known(inputs.known, (*dims, "known"))


def _add_trust(plan: PlanInputs, dims: Dims) -> None:
    """Add how far the plan is trusted, in its sums and in its shape, with the record that shows it."""

    def trust_in(prefix: str, trust_prior: Tensor, error_prior: Tensor) -> Trust:
        trust = pm.Normal(f"{prefix}_trust", trust_prior[..., 0], trust_prior[..., 1], dims=dims or None)
        trust.tag.seasoncast_target_accept = TARGET_ACCEPT
        pm.Deterministic(f"{prefix}_weight", blending.root_weight(trust, pt) ** 2, dims=dims or None)
        error = pm.LogNormal(f"{prefix}_error", error_prior[..., 0], error_prior[..., 1], dims=dims or None)
        return Trust(trust, error)

    def observe(name: str, outcome: blending.Outcome, observed: Tensor) -> None:
        freedom = pt.full_like(outcome.scale, outcome.freedom)  # SciPy cannot broadcast a constant of PyTensor's
        pm.StudentT(name, freedom, mu=outcome.location, sigma=outcome.scale, observed=observed)

    of_sums = trust_in("plan", plan.trust_prior, plan.error_prior)
    scale = blending.bias_scale(plan.bias_prior[..., 1], plan.bias_ratio, of_sums.error, pt)
    bias = pm.StudentT(
        "plan_bias",
        pt.full_like(scale, BIAS_FREEDOM),
        mu=plan.bias_prior[..., 0],
        sigma=scale,
        dims=dims or None,
        transform=Arcsinh(),
    )
    of_sums = of_sums._replace(bias=bias)
    observe("plan_record", blending.outcome_of(plan.record, of_sums, pt), plan.record.actual)
    observe("plan_past_gap", blending.past_gaps_of(plan.record, of_sums, pt), plan.record.gap)
    observe("plan_gap", blending.gap_of(plan, of_sums, pt), plan.gap)

    of_shape = trust_in("plan_shape", plan.shape_trust_prior, plan.shape_error_prior)
    observe("plan_shape_record", blending.outcome_of(plan.shapes, of_shape, pt), plan.shapes.actual)


def _add_known(known: KnownInputs, dims: Dims) -> None:
    """Add whether each known amount comes, and its size if it does."""
    pick = disconnected_grad(pm.Uniform("known_pick", dims=dims))
    noise = pm.Normal("known_noise", dims=dims)
    pm.Deterministic("known_amount", blending.known_amounts(known, pick, noise, pt), dims=dims)


def informed(inputs: OwnersInputs, future: Tensor) -> Informed:
    """Return history's ``future`` taken through the open model's variables of the plan and the known amounts."""
    built = pm.modelcontext(None)
    if inputs.plan is not None:
        of_sums = Trust(built["plan_trust"], built["plan_error"], built["plan_bias"])
        of_shape = Trust(built["plan_shape_trust"], built["plan_shape_error"])
        future = blending.with_plan(
            future, inputs.plan, of_sums, of_shape, built["plan_shock"], built["plan_noise"], pt
        )
    if inputs.known is None:
        return Informed(future, None)
    added = blending.added_by(inputs.known, built["known_amount"], future, pt)
    return Informed(blending.with_known(future, inputs.known, added), added)


def add_to(inputs: OwnersInputs, future: Tensor, record: bool = True) -> Tensor:
    """Add one series' variables, and return its informed ``future``. ``record`` is False for several picks at once."""
    add_variables(inputs)
    found = informed(inputs, future)
    if record and found.added is not None:
        pm.Deterministic("known_added", found.added, dims="known")
    return found.future
