"""The forecast under several priors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from seasoncast import progress, wording
from seasoncast.errors import InputError
from seasoncast.inference.arguments import resolve
from seasoncast.inference.fitting import fit
from seasoncast.validation.check import Check, picture


def sensitivity(
    model: Any, series: Any, priors: Mapping[str, Mapping[str, Any]], method: str = "exact", seed: int | None = None
) -> Check:
    """Forecast under the model's own priors and under each named alternative.

    It passes if the choice hardly matters: the medians differ by less than half the narrowest 80% range.

    Parameters
    ----------
    priors
        For each label, the priors to change: ``{"hopeful": {"total": "6200 to 6600"}}``.
    """
    model, series, built, _ = resolve(model, series)
    if (
        built is not None
        or not priors
        or "as given" in priors
        or not all(isinstance(each, Mapping) for each in priors.values())
    ):
        raise InputError("Give a seasoncast model, and priors such as {'hopeful': {'total': '6200 to 6600'}}.")
    variants = {"as given": model} | {
        label: replace(model, priors={**model.priors, **change}) for label, change in priors.items()
    }
    rows = []
    for label, variant in progress.track(variants.items(), "Priors", len(variants)):
        result = fit(variant, series, method, seed=seed)
        rows.append((label, *result.total(), result.converged))
    table = pd.DataFrame(rows, columns=["priors", "q0.1", "q0.5", "q0.9", "converged"])
    moved, narrowest = table["q0.5"].max() - table["q0.5"].min(), (table["q0.9"] - table["q0.1"]).min()
    passed = bool(moved <= narrowest / 2 and table["converged"].all())
    text = (
        f"{'PASSED' if passed else 'FAILED'}: the priors move the median by {wording.number(moved)}, and the "
        f"narrowest 80% range is {wording.number(narrowest)} wide."
    ) + ("" if table["converged"].all() else " A fit did not converge.")
    bars = table.set_index("priors").iloc[:, :3].set_axis(["low", "middle", "high"], axis=1)
    return Check(passed, table, text, picture("ranges", bars, "The total under each prior: median and 80% range"))
