"""Lumpy lines and slow sellers: how many amounts arrive, and how large each is. See ``docs/models/lumpy.md``.

- ``factors.py`` gives each period a factor for its place in the calendar, and ``layout.py`` sums periods into blocks.
- ``tails.py`` estimates how often amounts are far larger than usual, and ``inputs.py`` names all that results.
- ``graph.py`` is the PyMC model.
- ``filtering.py`` integrates over a grid, and ``exact.py`` draws from that.
"""
