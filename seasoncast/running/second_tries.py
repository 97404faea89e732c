"""Sample again, with more care, if a first run does not converge."""

from collections.abc import Callable
from typing import Protocol

from seasoncast import progress
from seasoncast.inference.arguments import Sampling
from seasoncast.inference.diagnostics import Diagnostics
from seasoncast.inference.sampling.nuts import Settings
from seasoncast.notes import Note, NoteKind

# More draws cure a low effective sample size, and smaller steps cure divergences.
SECOND_TRY: Sampling = {"draws": 3000, "tune": 2000, "target_accept": 0.99}


class Diagnosed(Protocol):
    """Anything that holds a sampler's draws."""

    @property
    def diagnostics(self) -> Diagnostics | None:
        """R-hat, effective sample sizes and divergences."""


def with_a_second_try[Result: Diagnosed](
    attempt: Callable[[Settings, tuple[Note, ...]], Result], sampling: Sampling
) -> Result:
    """Return an attempt at sampling or, if that does not converge at the default settings, a more careful one."""
    first = attempt(Settings(**sampling), ())
    user_chose_settings = sampling.keys() & SECOND_TRY.keys()
    if first.diagnostics is None or first.diagnostics.converged or user_chose_settings:
        return first

    problems = "; ".join(first.diagnostics.problems)
    text = f"A first run did not converge ({problems}), so NUTS ran again with smaller steps and more draws."
    again = Note(NoteKind.SAMPLED_AGAIN, text, **vars(first.diagnostics))
    progress.log.info(again)
    return attempt(Settings(**sampling | SECOND_TRY), (again,))
