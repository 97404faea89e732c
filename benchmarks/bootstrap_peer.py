"""chainladder's over-dispersed Poisson bootstrap of each line's reserves, by accident year.

Like ``peers.py``, it runs in an environment of its own, and reads a request on standard input:

    {"rows": {"unique_id": [...], "cohort": ["2011-01-01", ...], "ds": [...], "y": [...]}, "levels": [0.1, 0.5, 0.9]}
    {"cpu_seconds": 1.5}
"""

import json
import sys
import time
import warnings

import chainladder
import numpy as np
import pandas as pd

# Its default. seasoncast makes 4,000 draws.
SIMULATIONS = 1000


def reserves(rows: pd.DataFrame, levels: list[float]) -> np.ndarray:
    """One line's quantiles: (level, accident year)."""
    paid = chainladder.Triangle(rows, origin="cohort", development="ds", columns="y", cumulative=False).incr_to_cum()
    resampled = chainladder.BootstrapODPSample(n_sims=SIMULATIONS, random_state=0).fit_transform(paid)
    drawn = chainladder.Chainladder().fit(resampled).ibnr_.values
    return np.quantile(np.nan_to_num(drawn[:, 0, :, 0]), levels, axis=0)


def main() -> None:
    """Answer the request on standard input."""
    warnings.simplefilter("ignore")
    request = json.load(sys.stdin)
    lines = [rows for _, rows in pd.DataFrame(request["rows"]).groupby("unique_id")]
    reserves(lines[0], request["levels"])  # so that what is paid only once is not timed

    start = time.process_time()
    for rows in lines:
        reserves(rows, request["levels"])
    json.dump({"cpu_seconds": time.process_time() - start}, sys.stdout)


if __name__ == "__main__":
    main()
