"""Files, frames and calendars in; one validated Series type out."""

from seasoncast.data.examples import example
from seasoncast.data.reading.reader import read, read_panel
from seasoncast.data.series import Series

__all__ = ["Series", "example", "read", "read_panel"]
