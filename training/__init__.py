"""How the structural model's submodels are learnt. ``learn_regimes.py`` is the script."""
