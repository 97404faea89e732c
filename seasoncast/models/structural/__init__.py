"""The default model, a mixture of Gaussian processes on a log-like scale. See ``docs/models/structural.md``.

From a series to the model's ``inputs.py``, which ``assembly.py`` gathers:

- ``calendars.py`` classifies its calendar, and ``effects.py`` makes regressors of its events and drivers.
- ``life.py`` finds a launch, an off season, an end or a constant.
- ``factors.py`` gives each period a factor for its weekday, holiday and so on, from the regression in ``days/``.
- ``paydays.py`` finds the months that have one payday more.
- ``layout.py`` sums the recent periods into *blocks*, along one of the ``timelines.py``.
- ``scale.py`` divides the blocks by the series' size, and takes a shifted logarithm, z.
- ``components.py`` has the kernel of each additive *component* of z: growth, level, pattern and so on.
- ``prior.py`` mixes over *submodels* (sets of hyperparameters) and *anomalies* (a one-off value or a level shift).
- ``timing.py`` adds submodels for a line whose payments move, at the edges that ``slips.py`` finds.

From those inputs to a forecast, by two separate derivations that both end in ``periods.py``:

- ``graph.py`` is the PyMC model with its states integrated out.
- ``conjugate.py`` has the closed forms, and ``exact/`` the exact posterior.

``latent.py`` is the PyMC model as it generates data, from the ``states.py`` and one of the ``observations.py``. NUTS
samples it through ``guide.py``. ``replacing.py`` has the settings by which a user changes it.

``model.py`` is the class that a user names, with its ``cautions.py``, ``labels.py``, ``diagnostics.py``,
``left_out.py`` and the decomposition in ``day_parts.py``.
 ``pooling/`` extends the model to related series. ``quick.py`` has array helpers.
"""

from seasoncast.models.structural.model import Structural

__all__ = ["Structural"]
