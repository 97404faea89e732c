"""What the exact posteriors have in common. Each model's own is in its folder, apart from its PyMC graph."""
