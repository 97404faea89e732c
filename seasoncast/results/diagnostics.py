"""Whether a sampler's chains have mixed."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

MAX_R_HAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Diagnostics:
    """The worst R-hat and effective sample sizes over every sampled quantity, and the divergences."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int

    @property
    def problems(self) -> list[str]:
        """The reasons not to trust the draws."""
        found = [f"{self.divergences} divergences"] if self.divergences else []
        if not self.r_hat <= MAX_R_HAT:
            found.append(f"R-hat is {self.r_hat:.3f}, not at most {MAX_R_HAT}")
        sizes = {"bulk": self.ess_bulk, "tail": self.ess_tail}
        return found + [
            f"{kind} ESS is {ess:.0f}, under {MIN_ESS}" for kind, ess in sizes.items() if not ess >= MIN_ESS
        ]

    @property
    def converged(self) -> bool:
        """Whether there is no such reason."""
        return not self.problems

    def __str__(self) -> str:
        return (
            f"R-hat {self.r_hat:.3f}, bulk ESS {self.ess_bulk:,.0f}, tail ESS {self.ess_tail:,.0f}, "
            f"{self.divergences} divergences"
        )


def diagnose(idata: Any) -> Diagnostics:
    """Diagnose the ``posterior`` group of a DataTree."""
    from arviz_stats.base import array_stats

    arrays = [values.transpose("chain", "draw", ...).to_numpy() for values in idata["posterior"].data_vars.values()]
    draws = np.concatenate([np.moveaxis(each.reshape(*each.shape[:2], -1), -1, 0) for each in arrays]).astype(float)
    stats = idata["sample_stats"] if "sample_stats" in idata.children else {}
    divergences = int(stats["diverging"].sum()) if "diverging" in stats else 0
    moving = np.nan_to_num(draws[(draws != draws[:, :1, :1]).any(axis=(1, 2))], posinf=1e300, neginf=-1e300)
    if not len(moving) or np.isnan(draws).any():
        return Diagnostics(np.inf, 0.0, 0.0, divergences)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if moving.shape[1] == 1:  # one chain can still be compared with itself
            moving = moving[..., : moving.shape[2] // 2 * 2].reshape(len(moving), 2, -1)
        r_hat = np.nanmax(array_stats.rhat(moving))
        bulk = np.nanmin(array_stats.ess(moving, method="bulk"))
        tail = np.nanmin(array_stats.ess(moving, method="tail", prob=(0.05, 0.95)))
    return Diagnostics(float(r_hat), float(bulk), float(tail), divergences)
