"""The structural model's exact posterior: a finite mixture of multivariate Student-t distributions.

- ``algebra.py`` solves the model on the scale of z, in closed form. The training script uses it too.
- ``days.py`` solves the regression on days, and ``effects.py`` that on the user's events and drivers.
- ``gridded.py`` integrates over sigma where a prior is not conjugate, as a user's and an effect's are not.
- ``totals.py`` integrates the season's total, a sum of back-transformed blocks, and ``many.py`` does so for a panel.
  It takes the likely regimes and anomalies from ``pairs.py``, and what is left of each block from ``exposures.py``.
- ``paths.py`` draws whole paths, and ``densities.py`` predicts one block from the others.
- ``posterior.py`` offers all these as a :class:`Posterior`.
"""

from seasoncast.inference.exact.structural.posterior import StructuralPosterior

__all__ = ["StructuralPosterior"]
