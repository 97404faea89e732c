"""The dynamic linear model of Oliver (1987), section 9."""
