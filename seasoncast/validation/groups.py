"""A fit with every group that ArviZ works from, of which the pointwise log-likelihood takes most care.

Where values depend on each other given the parameters, there are two kinds of term. A *leave-one-out* term is a
value's density given all the others, which is what LOO needs (Bürkner, Gabry and Vehtari, 2021). A *one-step* term
is given only those before it, and these add up to the joint log-likelihood. For independent values the two are one.
"""

import warnings
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from seasoncast.errors import PACKAGE, unknown
from seasoncast.guards import NO_REAL_LIMIT, whole_number
from seasoncast.hints import DataTree, Draws, Floats, PyMCModel
from seasoncast.inference import tree
from seasoncast.inference.arguments import checked_seed
from seasoncast.inference.sampling import forward
from seasoncast.models.base import OBSERVED_SUFFIX
from seasoncast.models.cohorts.model import Cohorts
from seasoncast.models.informed.inputs import PLAN_RECORDS
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.notes import Note, NoteKind
from seasoncast.results.forecast import Forecast
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.validation.generators import (
    SEEDS,
    Generator,
    Observed,
    generator_of,
    need_fit,
    predictive_of,
    with_all_variables,
)
from seasoncast.validation.panel_blocks import PanelBlocks
from seasoncast.validation.replicates import replicate

LEAVE_ONE_OUT = "leave-one-out"
ONE_STEP = "one-step"
NO_PRIOR_GROUPS = "prior and prior_predictive are left out, as they are with prior_draws=0. "

type Groups = dict[str, tree.Dataset]


class Terms(NamedTuple):
    """Each observed variable's log densities, (draw, ...), and the kind that they are."""

    values: Draws
    kind: str


def _warn(text: str, **facts: Any) -> None:  # noqa: ANN401
    warnings.warn(Note(NoteKind.NOT_AVAILABLE, text, **facts), skip_file_prefixes=PACKAGE)


def log_likelihood(fit: Forecast, terms: str = LEAVE_ONE_OUT) -> DataTree:
    """Score every observation at every draw. :func:`seasoncast.to_arviz` adds the other groups too.

    Parameters
    ----------
    fit
        An exact or a sampled fit.
    terms
        "leave-one-out" for each value's density given all the others, which LOO needs. "one-step" for that given
        those before it, which add up to the joint density. They differ only where values are not independent.

    Returns
    -------
    xarray.DataTree
        The fit's ``idata`` with a ``log_likelihood`` group, whose attribute ``terms`` says which kind it holds.

    Warns
    -----
    UserWarning
        If the model has only one-step terms.
    """
    import xarray as xr

    whole = with_all_variables(need_fit(fit, "log_likelihood"))
    idata = whole.idata.copy()
    idata["log_likelihood"] = xr.DataTree(likelihood_group(generator_of(whole), idata, terms))
    return idata


def check_kind(wanted: str) -> None:
    """Refuse an unknown kind of terms."""
    if wanted not in (LEAVE_ONE_OUT, ONE_STEP):
        raise unknown("kind of terms", wanted, [LEAVE_ONE_OUT, ONE_STEP])


def likelihood_group(generator: Generator, idata: DataTree, wanted: str) -> tree.Dataset:
    """Return the terms, laid out like the draws in ``idata``."""
    check_kind(wanted)
    terms = terms_of(generator, wanted)
    if terms.kind != wanted:
        _warn(
            f"{generator.model.name} has no leave-one-out terms, so log_likelihood holds one-step ones. "
            "LOO on those cannot be ranked against another model's: use seasoncast.checks.lfo. "
            "Pass terms='one-step' to accept them.",
            terms=terms.kind,
        )
    return generator.group(terms.values, idata).assign_attrs(terms=terms.kind)


def terms_of(generator: Generator, wanted: str) -> Terms:
    """Return the kind of terms that is wanted, or else one-step ones."""
    values = {}
    kind = wanted
    for name, observed in generator.observed.items():
        if name in (*generator.model.unscored_variables, *PLAN_RECORDS):
            continue
        has_hook = name == "y" and wanted == LEAVE_ONE_OUT
        if has_hook and (own := generator.given_others()) is not None:
            values[name] = own
            continue
        values[name], are_independent = _one_step(generator, name, observed)
        if not are_independent:
            kind = ONE_STEP
    return Terms(values, kind)


def _one_step(generator: Generator, name: str, observed: Observed) -> tuple[Floats, bool]:
    """Return a variable's one-step terms, and whether they are independent given the parameters."""
    quicker = generator.hooks.given_earlier(generator.series, generator.draws) if name == "y" else None
    if quicker is not None:
        return quicker, False

    # Where a variable has only a joint density, its model supplies the terms.
    supplied = generator.model.pointwise(observed.built).get(name)
    graph = forward.log_densities(observed.built)[name] if supplied is None else supplied

    # A multivariate distribution that gives a term for each element has factorised itself in order.
    factorised = getattr(observed.variable.owner.op, "ndim_supp", 0) > 0 and graph.ndim == observed.variable.ndim
    _, parents = forward.outline(observed.built, name)
    uses_own_values = name + OBSERVED_SUFFIX in parents
    has_other_terms = name == "y" and not generator.model.has_independent_values(observed.built)
    are_independent = supplied is None and not (factorised or uses_own_values or has_other_terms)
    return observed.evaluate(graph, generator.draws), are_independent


def to_arviz(fit: Forecast, terms: str = LEAVE_ONE_OUT, prior_draws: int = 1000, seed: int | None = None) -> DataTree:
    """Add ``prior``, ``prior_predictive``, ``posterior_predictive``, ``log_likelihood`` and ``log_prior``.

    Parameters
    ----------
    fit
        An exact or a sampled fit. A panel's has a ``log_prior`` only by NUTS, and a part or a sum gives its panel's.
        Of several series that each have a model, the names begin with the series', as in ``north::y``.
    terms
        The kind of term in ``log_likelihood``. It matters only where values depend on each other, as in structural.
        ``az.loo`` and ``az.loo_pit`` need "leave-one-out", and each value's replicates are then given the others too.
        ``az.psense_summary`` needs "one-step", which add up to the likelihood.
    prior_draws
        How many draws to make from the priors; 0 for none.
    seed
        Makes the simulations repeatable. By default, the fit's own.

    Returns
    -------
    xarray.DataTree
        A copy of the fit's ``idata``, with those groups, and with the predictions in ``posterior`` too.

    Warns
    -----
    UserWarning
        If a group has to be left out, as those from the priors must be if one of them is improper; or if the model
        has only one-step terms.

    Examples
    --------
    >>> import arviz as az
    >>> import seasoncast as sc
    >>> idata = sc.to_arviz(sc.fit("linear-bayes", sc.example("iowa", seen=6), seed=1), terms="one-step")
    >>> idata["posterior_predictive"]["y"].shape
    (4, 1000, 6)
    """
    import xarray as xr

    predictive = predictive_of(fit, "to_arviz")
    whole_number(prior_draws, "prior_draws", 0, NO_REAL_LIMIT)
    rng = np.random.default_rng(checked_seed(fit.seed if seed is None else seed))
    posteriors = {prefix: with_all_variables(each) for prefix, each in predictive.posteriors.items()}
    added = {}
    for prefix, each in posteriors.items():
        added[prefix] = xr.DataTree.from_dict(_groups(each.model, each, terms, prior_draws, rng))

    idata = posteriors.get("", predictive).idata.copy()
    for name, group in tree.side_by_side(added).children.items():
        own = idata[name].to_dataset() if name in idata.children else xr.Dataset()
        lacking = own.drop_vars(group.data_vars, errors="ignore")  # such as a joint model's other observations
        idata[name] = xr.DataTree(group.to_dataset().merge(lacking, compat="override", join="outer"))
    # ArviZ looks for anything to summarise in the posterior group.
    predictions = idata["predictions"].to_dataset()
    idata["posterior"] = xr.DataTree(
        idata["posterior"].to_dataset().merge(predictions, compat="override", join="outer")
    )
    return idata


@singledispatch
def _groups(model: object, fit: OnOneCalendar, terms: str, prior_draws: int, rng: np.random.Generator) -> Groups:
    """Return the groups that a model's fit lacks."""
    generator = generator_of(fit)
    idata = fit.idata
    # Some variables are observed only by the generative form of their model.
    own = idata["observed_data"].to_dataset()
    lacking = {name: np.atleast_1d(each.data) for name, each in generator.observed.items() if name not in own}
    groups = {"observed_data": own.merge(tree.dataset(lacking, {}, {}, lead=()))}
    if any(each.data.size for each in generator.observed.values()):
        densities = likelihood_group(generator, idata, terms)
        # ArviZ cannot weigh a variable that bears on no parameter, as past seasons do under known shares.
        varying = [name for name, values in densities.items() if (values != values.isel(chain=0, draw=0)).any()]
        groups["log_likelihood"] = densities[varying] if varying else densities
        replicates = replicate(generator, rng)
        if terms == LEAVE_ONE_OUT and "y" in replicates:
            given_others = generator.replicate_given_others(rng)
            replicates |= {} if given_others is None else {"y": given_others}
        groups["posterior_predictive"] = generator.group(replicates, idata)
    else:
        text = f"log_likelihood and posterior_predictive are left out, as {fit.model.name} has observed no value yet."
        _warn(text, group="log_likelihood")
    if fit.model.shared_priors and fit.built is None:
        _warn(
            f"prior, prior_predictive and log_prior are left out, as the prior on {', '.join(fit.model.shared_priors)} "
            "is part of a joint model. Use PyMC's own functions on that model.",
            group="log_prior",
        )
    else:
        groups |= _log_prior(generator, idata)
        if prior_draws:
            groups |= _prior_groups(fit, generator.built, prior_draws, int(rng.integers(SEEDS)))
    return groups


@_groups.register
def _(model: Cohorts, fit: OnOneCalendar, terms: str, prior_draws: int, rng: np.random.Generator) -> Groups:
    """Return the groups of cohorts, by PyMC's own functions. The cells are independent, given all the parameters."""
    import pymc as pm

    check_kind(terms)
    built = model.build(fit.cohorts.log) if fit.built is None else fit.built
    idata = fit.idata.copy()
    quietly = {"model": built, "progressbar": False}
    observed = [each.name for each in built.observed_RVs]
    replicates = pm.sample_posterior_predictive(idata, var_names=observed, random_seed=rng, **quietly)
    groups = {"posterior_predictive": replicates["posterior_predictive"].to_dataset()}
    groups["log_likelihood"] = pm.compute_log_likelihood(idata, extend_inferencedata=False, **quietly)
    if prior_draws:
        prior = pm.sample_prior_predictive(prior_draws, model=built, random_seed=rng)
        groups |= {name: prior[name].to_dataset() for name in ("prior", "prior_predictive")}
    return groups


@_groups.register
def _(model: Hierarchical, fit: OnOneCalendar, terms: str, prior_draws: int, rng: np.random.Generator) -> Groups:
    """Return the groups of related series. ``z`` lists only the cells that have a value, as ArviZ needs."""
    check_kind(terms)
    blocks = PanelBlocks.of(fit)
    posterior = fit.idata["posterior"]
    rows, columns = np.nonzero(blocks.is_seen)
    labels = fit.joint.panel.ids[rows].astype(str) + ", " + posterior["block"].to_numpy()[columns]

    def listed(values: Floats, lead: tuple[str, ...] = tree.SAMPLE_DIMS) -> tree.Dataset:
        return tree.dataset({"z": values[..., blocks.is_seen]}, {"z": ("observation",)}, {"observation": labels}, lead)

    by_chain = (posterior.sizes["chain"], -1, *blocks.z.shape)
    densities = blocks.left_out_terms() if terms == LEAVE_ONE_OUT else blocks.one_step_terms()
    replicates = blocks.left_out_replicates(rng) if terms == LEAVE_ONE_OUT else blocks.replicates(rng)
    groups = {
        "observed_data": fit.idata["observed_data"].to_dataset().assign(listed(blocks.z, lead=())),
        "log_likelihood": listed(densities.reshape(by_chain)).assign_attrs(terms=terms),
        "posterior_predictive": listed(replicates.reshape(by_chain)),
    }
    has_weights = "growth_weights" in posterior  # the fast posterior keeps only the paths that they give
    if prior_draws or has_weights:
        built = model.build(fit.joint.panel) if fit.built is None else fit.built
    if has_weights:
        draws = {"total": tree.flatten({"": fit.idata["predictions"]["total"].to_numpy()})[""]}
        groups["log_prior"] = _by_chain(
            _log_priors_of(built, draws | tree.posterior_draws(fit.idata)), built, fit.idata
        )
    if prior_draws:
        groups |= _from_the_priors(built, prior_draws, int(rng.integers(SEEDS)))
        if "z" in (simulated := groups.get("prior_predictive", {})):
            groups["prior_predictive"] = groups["prior_predictive"].assign(listed(simulated["z"].to_numpy()))
    return groups


def _log_prior(generator: Generator, idata: DataTree) -> Groups:
    """Return the log density of each prior that the data bear on, and of any beliefs.

    The noise of the periods to come is left out. It has a distribution, but scaling that is no change of prior.
    """
    import xarray as xr

    forms = {each.built: None for each in generator.observed.values()}
    found = [_by_chain(_log_priors_of(built, generator.draws), built, idata) for built in forms]
    total = generator.draws["total"]
    for name, belief in generator.model.stated_beliefs.items():
        terms = belief.log_density(total if name == "total" else generator.series.so_far / total)
        found.append(_by_chain({f"belief_{name}": terms}, generator.built, idata))
    merged = xr.merge(found, compat="override", join="outer")
    return {"log_prior": merged} if merged.data_vars else {}


def _log_priors_of(built: PyMCModel, draws: Draws) -> Draws:
    """Return the log density of each variable that a model's observations depend on, at each draw."""
    return forward.log_priors(built, forward.behind(built, built.observed_RVs), draws)


def _by_chain(terms: Draws, built: PyMCModel, idata: DataTree) -> tree.Dataset:
    """Lay out log densities of a model's variables with the chains of ``idata``."""
    chains, length = idata["predictions"]["total"].shape[:2]
    by_chain = {name: values.reshape(chains, length, *values.shape[1:]) for name, values in terms.items()}
    # A joint density lacks the last axes of its variable.
    dims = {name: built.named_vars_to_dims.get(name, ())[: values.ndim - 1] for name, values in terms.items()}
    return tree.dataset(by_chain, dims, built.coords)


def _prior_groups(fit: OnOneCalendar, built: PyMCModel, count: int, seed: int) -> Groups:
    """Return the groups from the priors, by the generative form. ``built`` is the fit's, and may have other noise."""
    if fit.built is not None:
        return _from_the_priors(built, count, seed)
    groups = _from_the_priors(fit.model.build_alone(fit.series, generative=True), count, seed)
    if groups and fit.model.has_generative_form and not forward.why_not_proper(built):
        # A state that the fit has only for the blocks to come could not be drawn beside its prior.
        posterior = fit.idata["posterior"]
        prior = groups["prior"]
        prior = prior.drop_vars(
            [name for name in prior if name in posterior and prior[name].dims != posterior[name].dims]
        )
        groups["prior"] = prior.merge(_from_the_priors(built, count, seed)["prior"], compat="override", join="outer")
    return groups


def _from_the_priors(built: PyMCModel, count: int, seed: int) -> Groups:
    """Return the two groups that are drawn from the priors, as one chain; or a warning of why they cannot be."""
    if refusal := forward.why_not_proper(built):
        warnings.warn(refusal.prefixed(NO_PRIOR_GROUPS), skip_file_prefixes=PACKAGE)
        return {}

    parameters = _free_of_observations(built)
    observed = [variable.name for variable in built.observed_RVs]
    draws = forward.from_priors(built, [*parameters, *observed], count, seed)

    def group(values: Draws) -> tree.Dataset:
        return tree.dataset({name: each[None] for name, each in values.items()}, built.named_vars_to_dims, built.coords)

    # A single observation has an axis of its own, as it has in `observed_data`.
    simulated = {name: draws[name] if draws[name].ndim > 1 else draws[name][:, None] for name in observed}
    return {"prior": group({name: draws[name] for name in parameters}), "prior_predictive": group(simulated)}


def _free_of_observations(built: PyMCModel) -> list[str]:
    """Return the variables that have a prior. Outside a generative form, one that uses observed values has none."""
    from pytensor.graph.traversal import ancestors

    values = [built.rvs_to_values[variable] for variable in built.observed_RVs]
    holders = set() if "support" in built.named_vars else set(ancestors(values)) & set(built.data_vars)
    derived = [each for each in built.deterministics if not holders & set(ancestors([each], blockers=built.free_RVs))]
    return [each.name for each in (*built.free_RVs, *derived) if each.name != "future"]
