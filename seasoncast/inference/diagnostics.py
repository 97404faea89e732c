"""Whether a sampler's chains have mixed."""

import warnings
from dataclasses import dataclass

import numpy as np

from seasoncast.hints import DataTree, Floats
from seasoncast.notes import Note, NoteKind

# The limits that Vehtari and others (2021) recommend for four chains.
MAX_R_HAT = 1.01
MIN_ESS = 400
TAIL_LEVELS = (0.05, 0.95)
# Stands in for infinity, which would spoil a variance and has the same rank.
HUGE = 1e300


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
        found = []
        if self.divergences:
            found.append(f"{self.divergences} divergences")
        # Each test is written so that NaN fails it.
        if not self.r_hat <= MAX_R_HAT:
            found.append(f"R-hat is {self.r_hat:.3f}, not at most {MAX_R_HAT}")
        if not self.ess_bulk >= MIN_ESS:
            found.append(f"bulk ESS is {self.ess_bulk:.0f}, under {MIN_ESS}")
        if not self.ess_tail >= MIN_ESS:
            found.append(f"tail ESS is {self.ess_tail:.0f}, under {MIN_ESS}")
        return found

    @property
    def converged(self) -> bool:
        """Whether there is no such reason."""
        return not self.problems

    @property
    def cautions(self) -> list[Note]:
        """The caution that leads all others if the chains have not mixed, or none."""
        text = f"NUTS did not converge ({'; '.join(self.problems)}). Do not use these figures."
        return [] if self.converged else [Note(NoteKind.NOT_CONVERGED, text, **vars(self))]

    def __str__(self) -> str:
        return (
            f"R-hat {self.r_hat:.3f}, bulk ESS {self.ess_bulk:,.0f}, tail ESS {self.ess_tail:,.0f}, "
            f"{self.divergences} divergences"
        )


def diagnose(idata: DataTree) -> Diagnostics:
    """Diagnose the ``posterior`` group of a DataTree."""
    from arviz_stats.base import array_stats

    draws = _scalars(idata)
    are_recorded = "sample_stats" in idata.children and "diverging" in idata["sample_stats"]
    divergences = int(idata["sample_stats"]["diverging"].sum()) if are_recorded else 0

    # A quantity that never moves, such as a fixed state, has no R-hat.
    moves = (draws != draws[:, :1, :1]).any(axis=(1, 2))
    if not moves.any() or np.isnan(draws).any():
        return Diagnostics(np.inf, 0.0, 0.0, divergences)
    draws = np.nan_to_num(draws[moves], posinf=HUGE, neginf=-HUGE)

    quantities, chains, length = draws.shape
    if chains == 1:  # its two halves can still be compared
        draws = draws[..., : length // 2 * 2].reshape(quantities, 2, -1)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        r_hat = np.nanmax(array_stats.rhat(draws))
    return Diagnostics(float(r_hat), *effective_sizes(draws), divergences)


def effective_sizes(draws: Floats) -> tuple[float, float]:
    """Return the least bulk and the least tail effective sample size of some quantities: (quantity, chain, draw)."""
    from arviz_stats.base import array_stats

    draws = np.nan_to_num(draws, posinf=HUGE, neginf=-HUGE)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        bulk = np.nanmin(array_stats.ess(draws, method="bulk"))
        tail = np.nanmin(array_stats.ess(draws, method="tail", prob=TAIL_LEVELS))
    return float(bulk), float(tail)


def _scalars(idata: DataTree) -> Floats:
    """Return every element of every variable: (quantity, chain, draw)."""
    found = []
    for variable in idata["posterior"].data_vars.values():
        values = variable.transpose("chain", "draw", ...).to_numpy()
        elements = values.reshape(*values.shape[:2], -1)
        found.append(np.moveaxis(elements, -1, 0))
    return np.concatenate(found).astype(float)
