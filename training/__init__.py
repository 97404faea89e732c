"""How the structural model's regimes are learnt. ``learn_regimes.py`` is the script."""
