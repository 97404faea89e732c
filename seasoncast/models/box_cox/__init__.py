"""A polynomial trend and seasonal effects, on a power transform of the series."""
