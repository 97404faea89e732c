"""The structural model's exact posterior: a finite mixture of multivariate Student-t distributions.

The closed forms are in ``structural/conjugate.py``. Here, ``posterior.py`` offers the rest as a :class:`Posterior`:

- ``totals.py`` integrates the season's total by quasi-Monte Carlo. ``sums.py`` has the nodes and adds up the blocks at
  each, as ``compiled.py`` does for a large panel.
- ``gridded.py`` integrates over sigma by quadrature where a prior is not conjugate, as a user's or an effect's is not.
- ``paths.py`` draws the days' effects and the periods to come.
"""

from seasoncast.models.structural.exact.posterior import StructuralPosterior

__all__ = ["StructuralPosterior"]
