"""The web page of ``seasoncast serve``. It only builds a ``RunSpec`` and shows a ``Forecast``.

Every change makes a new *step* with an address of its own, whose choices are never altered. So a reload, the
Back button and a second tab need no care.

- ``choices.py`` is what a step holds: options and uploads. It alone turns them into a spec, and lets no path through.
- ``dropping.py``, ``fields.py``, ``questions.py`` and ``knowledge.py`` are the ways to change them: with files, the
  form, an answer to a note, and what the user knows. ``columns.py`` finds what the form can offer.
- ``outcomes.py`` runs a step, ``trials.py`` checks it, ``sheet.py`` marks its cells, and ``exports.py`` hands it over.
- ``steps.py`` keeps the steps and their ``tasks.py``, which run in the background.
- ``views.py`` and ``actions.py`` are the routes. ``app.py`` puts them behind ``guards.py``, and ``server.py`` listens.
"""
