"""The linear Bayes model of Oliver (1987), section 7."""
