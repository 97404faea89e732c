"""The structural model's exact posterior: a finite mixture of multivariate Student-t distributions.

- ``algebra.py`` solves the model on the scale of z, in closed form. The training script uses it too.
- ``totals.py`` integrates the season's total, a sum of back-transformed blocks, for many series at once.
- ``leave_one_out.py`` predicts each observed block from the others.
- ``posterior.py`` offers these as a :class:`Posterior`, draws whole paths, and follows a user's priors.
"""

from seasoncast.inference.exact.structural.posterior import StructuralPosterior

__all__ = ["StructuralPosterior"]
