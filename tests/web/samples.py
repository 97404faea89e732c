"""Files as a user would bring them, and the figures in what they take away."""

import io

import pandas as pd

from tests import accounts, two_dates


def sales(months=accounts.SEEN):
    """One series with a budget, and with actuals for so many months."""
    rows = pd.DataFrame({"Month": accounts.MONTHS.strftime("%Y-%m"), "Sales": (1000 * accounts.amounts()).round()})
    return rows.assign(Sales=rows["Sales"][:months], Budget=1000 * accounts.PATTERN).to_csv(index=False)


def profit_and_loss():
    rows = accounts.profit_and_loss().rename(columns={"ds": "Month", "y": "Actual"})
    return rows.round({"Actual": 0, "Budget": 0}).to_csv(index=False)


def with_unclear_dates():
    """Twelve days of each month, so that nothing says which part of a date is the day."""
    rows = [
        f"{day:02}/{month:02}/{year},{90 + day * month}"
        for year in (2024, 2025)
        for month in range(1, 13)
        for day in (2, 5, 11)
    ]
    return "\n".join(["Date,Takings", *rows, "02/01/2026,95", "05/01/2026,97", "02/02/2026,99"])


def late_reports():
    rows = two_dates.reports().set_axis(["Dated", "Received", "Amount"], axis=1)
    return rows[rows["Received"] <= rows["Dated"].max()].to_csv(index=False)


def totals_in(workbook):
    """The sheet of totals, without the cautions, one of which depends on today's date."""
    source = io.BytesIO(workbook) if isinstance(workbook, bytes) else workbook
    return pd.read_excel(source, "Totals").drop(columns="cautions", errors="ignore")
