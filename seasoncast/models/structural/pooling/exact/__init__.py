"""The exact posterior, given what is plugged in. Start from ``solving.py`` and ``landing.py``."""
