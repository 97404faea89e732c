"""The default model, which ``docs/models/structural.md`` describes.

Its files, in the order that the data meets them:

- ``effects.py`` lays the events and drivers on the periods, and ``life.py`` finds a launch, an end or a constant.
- ``daily.py`` gives each day a factor for its weekday, holiday and so on, from the regression in ``days``.
- ``layout.py`` sums the recent periods into *blocks*, along one of the ``timelines.py``.
- ``scale.py`` divides them by the series' size, and takes a shifted logarithm.
- ``components.py`` gives the covariance of each part of that logarithm: growth, level, pattern and so on.
- ``regimes.py`` holds the table of *regimes*, each of which is one choice of the components' settings.
- ``anomalies.py`` lists the *anomalies*, of which a series may have one: a one-off value or a level shift.
- ``prior.py`` puts those three together as arrays, and ``assembly.py`` gathers all the ``inputs.py``.
- ``graph.py``, ``likelihood.py`` and ``steps_graph.py`` are the PyMC model.

The exact posterior is in ``structural/exact``.
"""

from seasoncast.models.structural.model import Structural

__all__ = ["Structural"]
