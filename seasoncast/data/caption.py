"""What a file calls its figures, for the head of a page."""

from typing import NamedTuple


class Caption(NamedTuple):
    """A file's title, measure and unit. Each is empty where the file does not say."""

    title: str = ""  # its first title row, or else its name
    measure: str = ""  # the heading of its amounts
    unit: str = ""  # "£", "EUR", "kWh", "$000"


NO_CAPTION = Caption()
