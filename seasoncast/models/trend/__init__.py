"""What the models with a trend and a fixed seasonal pattern have in common."""

from seasoncast.models.trend.inputs import position_index

__all__ = ["position_index"]
