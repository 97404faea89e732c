"""From the draws of a PyMC model, whoever sampled it, to a fit of each series in it."""

import numpy as np

from seasoncast.errors import InputError
from seasoncast.hints import DataTree, Draws, PyMCModel
from seasoncast.inference.arguments import resolve
from seasoncast.inference.origins import Origin, changed_data, is_joint, origins_of
from seasoncast.inference.sampling import forward
from seasoncast.inference.sampling.nuts import Run
from seasoncast.notes import Note, NoteKind
from seasoncast.results import tree
from seasoncast.results.diagnostics import diagnose
from seasoncast.results.fit import GIVEN_DRAWS, Fit, not_converged
from seasoncast.results.joint import JointFit


def land_series(built: PyMCModel, idata: DataTree, series: object, seed: int) -> Fit | JointFit:
    """``seasoncast.land``, for a model of one series or of several named ones."""
    if is_joint(built):
        resolve(built, series, several=True)  # refuses a series
        return joint_fit(built.root, run_of(built.root, idata), GIVEN_DRAWS, seed)
    problem = resolve(built, series)
    origin = Origin(problem.model, problem.series, prefix="")
    laid_out = _series_tree(built.root, origin, run_of(built.root, idata), np.random.default_rng(seed))
    return Fit(origin.model, origin.series, GIVEN_DRAWS, seed, None, laid_out, problem.notes, built.root)


def run_of(built: PyMCModel, idata: DataTree) -> Run:
    """The model's variables and the sampler's statistics, or the reason that these draws are not of this model."""
    if "posterior" not in getattr(idata, "children", ()):
        raise InputError("land needs a DataTree with a posterior group, as pm.sample returns.")
    _need_same_observations(built, idata)

    draws: Draws = {}
    for group in ("posterior", "predictions"):
        variables = idata[group].data_vars if group in idata.children else {}
        draws |= {
            name: values.transpose(*tree.SAMPLE_DIMS, ...).to_numpy()
            for name, values in variables.items()
            if name in built.named_vars
        }
    for total in tree.totals_of(built):
        if total not in draws:
            raise InputError(
                f"The draws have no {total!r}. Give those of this model. If the sampler left its Deterministics "
                "out, add them with pm.compute_deterministics."
            )

    recorded = idata["sample_stats"].data_vars if "sample_stats" in idata.children else {}
    stats = {
        name: values.to_numpy()
        for name, values in recorded.items()
        if values.dims == tree.SAMPLE_DIMS and values.dtype.kind in tree.NUMBER_KINDS
    }
    return Run(draws, stats)


def _need_same_observations(built: PyMCModel, idata: DataTree) -> None:
    """Refuse draws that say they are of other data."""
    recorded = idata["observed_data"].data_vars if "observed_data" in idata.children else {}
    for name, values in forward.observations(built).items():
        if name in recorded and not np.array_equal(np.ravel(recorded[name]), np.ravel(values)):
            raise InputError(f"The draws are of other values of {name} than this model holds. Give the model's own.")


def _series_tree(built: PyMCModel, origin: Origin, run: Run, rng: np.random.Generator) -> DataTree:
    """One series' draws, laid out as if it had been fitted alone."""
    draws = tree.with_future(origin.model, origin.series, tree.within(run.draws, origin.prefix), rng)
    return tree.assemble(origin.model, origin.series, draws, run.stats, tree.contents(built, origin.prefix))


def joint_fit(built: PyMCModel, run: Run, method: str, seed: int, notes: tuple[Note, ...] = ()) -> JointFit:
    """Land every series of a model from the same draws."""
    origins = origins_of(built)
    idata = tree.assemble_joint(run.draws, run.stats, tree.contents(built))
    names = ", ".join(origin.name for origin in origins)
    notes = (Note(NoteKind.JOINT_MODEL, f"These draws are from one PyMC model of {names}."), *notes)
    diagnostics = diagnose(idata)
    if not diagnostics.converged:  # a series' own variables may not show it
        notes = (*notes, not_converged(diagnostics))

    rng = np.random.default_rng(seed)
    fits = {}
    for origin in origins:
        draws = _series_tree(built, origin, run, rng)
        own_notes = (*notes, *changed_data(built, origin))
        fits[origin.name] = Fit(origin.model, origin.series, method, seed, draws=draws, notes=own_notes)
    return JointFit(fits, idata)
