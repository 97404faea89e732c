"""What is forecast: a `Series`, its `Calendar`, and a `Panel` of many. `reading` makes them from files and frames."""

from seasoncast.data.examples import example
from seasoncast.data.reading.reader import read, read_panel
from seasoncast.data.related import Related
from seasoncast.data.series import Series

__all__ = ["Related", "Series", "example", "read", "read_panel"]
