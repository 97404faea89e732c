"""The forecast under several priors."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from seasoncast import progress, wording
from seasoncast.entry import fit
from seasoncast.errors import InputError
from seasoncast.guards import is_pymc_model
from seasoncast.inference.arguments import resolve
from seasoncast.inference.choice import ModelSpec
from seasoncast.notes import NoteKind
from seasoncast.validation.check import Check, conclude, plot

# The label of the model's own priors.
AS_GIVEN = "as given"
# A median that moves by no more than this part of the narrowest 80% range stays about inside every range.
HARMLESS_MOVE = 0.5

# For each label, the priors to change.
type Alternatives = Mapping[str, Mapping[str, object]]


def sensitivity(
    model: ModelSpec, series: object, priors: Alternatives, method: str = "exact", seed: int | None = None
) -> Check:
    """Forecast under the model's own priors and under each named alternative.

    It passes if the choice hardly matters: the medians differ by less than half the narrowest 80% range.

    Parameters
    ----------
    model
        A model, or its name.
    series
        A :class:`Series`, or anything that :func:`read` takes.
    priors
        For each label, the priors to change: ``{"hopeful": {"total": "6200 to 6600"}}``.
    method
        "exact" or "nuts".
    seed
        Makes NUTS repeatable.

    Returns
    -------
    Check
        Its table has ``priors`` (the label), ``q0.1``, ``q0.5``, ``q0.9`` and ``converged``.

    Examples
    --------
    >>> import seasoncast as sc
    >>> series = sc.example("iowa", seen=6)
    >>> sc.checks.sensitivity("additive", series, {"vague": {"total": "4000 to 8000"}}).passed
    True
    >>> sc.checks.sensitivity("additive", series, {"hopeful": {"total": "6200 to 6300"}}).passed
    False
    """
    if is_pymc_model(model):
        text = "A PyMC model's priors cannot be swapped. Use az.psense_summary on seasoncast.to_arviz(fit)."
        raise InputError(text, kind=NoteKind.NOT_AVAILABLE)
    problem = resolve(model, series)
    if not priors or AS_GIVEN in priors or not all(isinstance(changes, Mapping) for changes in priors.values()):
        raise InputError("Give priors under labels, such as {'hopeful': {'total': '6200 to 6600'}}.")
    variants = {AS_GIVEN: problem.model}
    for label, changes in priors.items():
        variants[label] = replace(problem.model, priors={**problem.model.priors, **changes})

    rows = []
    for label, variant in progress.track(variants.items(), "Priors", len(variants)):
        result = fit(variant, problem.series, method, seed=seed)
        low, median, high = result.total()
        rows.append({"priors": label, "q0.1": low, "q0.5": median, "q0.9": high, "converged": result.converged})
    return _judge(pd.DataFrame(rows))


def _judge(table: pd.DataFrame) -> Check:
    """Measure how far the priors move the median against the forecast's own uncertainty."""
    move = table["q0.5"].max() - table["q0.5"].min()
    narrowest = (table["q0.9"] - table["q0.1"]).min()
    converged = table["converged"].all()
    passed = bool(move <= HARMLESS_MOVE * narrowest and converged)

    findings = (
        f"the priors move the median by {wording.number(move)}, and the "
        f"narrowest 80% range is {wording.number(narrowest)} wide."
    )
    if not converged:
        findings += " A fit did not converge."
    bars = table.set_index("priors").rename(columns={"q0.1": "low", "q0.5": "middle", "q0.9": "high"})
    draw = partial(plot, "ranges", bars, "The total under each prior: median and 80% range")
    return conclude(passed, findings, table=table, draw=draw)
