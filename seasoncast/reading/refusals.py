"""The ways in which a layout is refused. Each points to the way through that any sheet has."""

from seasoncast.errors import InputError

WAY_THROUGH = "`seasoncast read FILE` shows the cells, and --cells or --only picks from them."


def with_way_through(text: str) -> str:
    """End a message about layout with what to try next, unless it has that."""
    return text if WAY_THROUGH in text else f"{text} {WAY_THROUGH}"


class LayoutError(InputError):
    """The reader cannot tell which cells are what."""

    def __init__(self, text: str) -> None:
        super().__init__(with_way_through(text))


class NoDataError(LayoutError):
    """Nothing here looks like periods and amounts. Among several tables or sheets, such a one is passed over."""


class NotHereError(LayoutError):
    """A column or a series that the user names is not in this table, though it may be in another."""


class NoSuchSeriesError(NotHereError):
    """No series here has a name that --only gives."""
