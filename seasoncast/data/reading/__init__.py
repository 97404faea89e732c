"""From a file or a frame to a Panel: bytes, cells, a table, periods, series."""
