"""From a whole's target to its forecast, a line at a time."""

import numpy as np
import pandas as pd

from seasoncast.results.predictive import Predictive
from seasoncast.results.row import ADVERSE, FAVOURABLE
from seasoncast.results.table import MEDIAN, Tables

FORECAST = "Forecast"
# The name of what is left, since the whole's median is not the sum of its parts'.
REMAINDER = "Other (medians do not add up)"


def bridge_of(tables: Tables, predictive: Predictive) -> pd.DataFrame | None:
    """Return the target, each line's step from the most favourable down, and the forecast. None if there is no such."""
    if predictive.hierarchy is None or len(predictive.names) == 1:
        return None
    signs = predictive.hierarchy.signs[:, 0]
    rows = tables.open_season
    whole = rows.iloc[0]
    lines = rows.iloc[-len(signs) :]
    # A line with no figures counts as zero in the whole's target.
    if np.isnan(whole["gap"]) or not np.isclose(signs @ lines["target"].fillna(0), whole["target"]):
        return None
    steps = pd.DataFrame({"line": lines["unique_id"], "target": lines["target"], "forecast": lines[MEDIAN]})
    steps["step"] = signs * (steps["forecast"] - steps["target"].fillna(0)) + 0.0
    steps = steps.sort_values("step", ascending=False, kind="stable")
    steps["verdict"] = np.select([steps["step"] > 0, steps["step"] < 0], [FAVOURABLE, ADVERSE], "")

    name = str(whole["target_name"] or "target")
    opening = {"line": name[:1].upper() + name[1:], "target": whole["target"], "running": whole["target"]}
    remainder = {"line": REMAINDER, "step": whole["gap"] - steps["step"].sum(), "running": whole[MEDIAN]}
    closing = {"line": FORECAST, "forecast": whole[MEDIAN], "running": whole[MEDIAN]}
    steps["running"] = whole["target"] + steps["step"].cumsum()
    table = pd.DataFrame([opening, *steps.to_dict("records"), remainder, closing], columns=steps.columns)
    return table.fillna({"verdict": ""})
