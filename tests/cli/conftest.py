import pandas as pd
import pytest


@pytest.fixture
def iowa_rows(iowa):
    """Iowa's months as the rows of a file."""
    return iowa.to_pandas().rename("sales").rename_axis("month").reset_index()


@pytest.fixture
def write_panel(write):
    """Write a file with a column `shop`, from each shop's rows."""

    def file(rows_by_shop):
        panel = pd.concat(rows.assign(shop=shop) for shop, rows in rows_by_shop.items())
        return write(panel.to_csv(index=False))

    return file
