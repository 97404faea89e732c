"""Running a PyMC model: backwards by NUTS, and forwards by simulation."""
