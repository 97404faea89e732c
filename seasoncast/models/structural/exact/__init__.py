"""The structural model's exact posterior: a finite mixture of multivariate Student-t distributions.

- ``algebra.py`` solves the model on the scale of z, in closed form. The training script uses it too.
  ``triangles.py`` inverts its Cholesky factors.
- ``days.py`` solves the regression on days, and ``effects.py`` that on the user's events and drivers.
- ``gridded.py`` integrates over sigma where a prior is not conjugate, as a user's and an effect's are not.
- ``totals.py`` integrates the season's total, a sum of back-transformed blocks, and ``many.py`` does so for a panel.
  It takes its nodes from ``rule.py``, the likely regimes and anomalies from ``pairs.py``, the blocks' noise from
  ``noise.py``, and what is left of each from ``exposures.py``. ``sums.py`` or ``compiled.py`` adds them up.
- ``paths.py`` draws whole paths, and ``densities.py`` predicts one block from the others.
- ``posterior.py`` offers all these as a :class:`Posterior`.
"""

from seasoncast.models.structural.exact.posterior import StructuralPosterior

__all__ = ["StructuralPosterior"]
