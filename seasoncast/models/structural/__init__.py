"""The default model, which ``docs/models/structural.md`` describes.

Its files, in the order that the data meets them:

- ``layout.py`` sums a series' recent periods into *blocks*, with help from ``calendars.py`` and ``factors.py``.
- ``scale.py`` divides them by the series' size, and takes a shifted logarithm.
- ``components.py`` gives the covariance of each part of that logarithm: growth, level, pattern and so on.
- ``regimes.py`` holds the table of *regimes*, each of which is one choice of the components' settings.
- ``anomalies.py`` lists the *anomalies*, of which a series may have one: a one-off value or a level shift.
- ``prior.py`` puts those three together as arrays, and ``inputs.py`` adds the series' values.
- ``graph.py`` and ``likelihood.py`` are the PyMC model. The exact posterior is in ``inference/exact/structural``.
"""

from seasoncast.models.structural.model import Structural

__all__ = ["Structural"]
