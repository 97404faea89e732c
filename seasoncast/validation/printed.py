"""The figures that the sources print, with what was meant where one is a misprint."""

from typing import NamedTuple


class Misprint(NamedTuple):
    """A printed figure that is wrong."""

    printed: float
    meant: float


type Printed = float | Misprint


# ---- de Alba and Mendoza (2001) ----


class Rival(NamedTuple):
    """The column of one of the two ARIMA models."""

    name: str
    forecasts: list[int]  # of the total, after each month
    mse: float
    mse_over_bayes: Printed


class PaperTable(NamedTuple):
    """A table of forecasts of one year's total."""

    name: str
    example: str  # the embedded series
    total: int  # what the year came to
    season_totals: list[int]  # of each year that the series holds in full
    forecasts: list[int]  # by the paper's own method, after each month
    mse: float
    rivals: list[Rival]


IOWA = PaperTable(
    name="Table 1",
    example="iowa",
    total=6118,
    season_totals=[5945, 6023, 6118],
    forecasts=[6081, 6025, 6120, 6092, 6056, 6001, 6009, 5968, 6116, 6179, 6147],
    mse=6123,
    rivals=[
        Rival(
            name="ARIMA",
            forecasts=[6151, 6158, 6174, 6134, 6091, 6088, 6112, 6028, 6139, 6153, 6115],
            mse=1588,
            mse_over_bayes=0.26,
        ),
        Rival(
            name="TS/2YR",
            forecasts=[6203, 6001, 5516, 5085, 4928, 5928, 7275, 6237, 6809, 6004, 6044],
            mse=431861,
            mse_over_bayes=70.53,
        ),
    ],
)
BANK = PaperTable(
    name="Table 2",
    example="bank-expenses",
    total=108152,
    season_totals=[83409, 95286],
    forecasts=[107106, 107637, 108011, 107101, 106616, 105540, 104971, 105134, 103942, 104185],
    mse=6.4354e6,
    rivals=[
        Rival(
            name="ARIMA",
            forecasts=[107107, 107348, 107158, 107027, 106779, 106259, 105869, 105278, 104367, 104562],
            mse=5.0147e6,
            mse_over_bayes=0.78,
        ),
        Rival(
            name="TS/2YR",
            forecasts=[101950, 102598, 104235, 103999, 104387, 105167, 106431, 106897, 106135, 106135],
            mse=13766378,
            mse_over_bayes=Misprint(2.75, meant=2.14),  # 2.75 is its ratio to ARIMA's
        ),
    ],
)
BANK_APRIL_1994 = Misprint(9356, meant=8356)

# The tables forecast with this quantile, which for two past years is the geometric-mean forecast.
FORECAST_LEVEL = 5 / 9
# The quantile with the least total loss in both tables, and the exponent of the forecast at that level.
BEST_LEVEL = 0.557
EXPONENT_AT_BEST_LEVEL = 1.005


# ---- The course note on seasonal series ----


class WorkedExample(NamedTuple):
    """A classical decomposition, with its trend fitted to the raw series."""

    name: str
    example: str  # the embedded series
    trend: list[Printed]
    moving_averages: list[Printed]
    factors: list[Printed]
    forecasts: list[Printed]
    rounding: float  # the relative error that its rounded ratios allow


THIRDS = WorkedExample(
    name="example 1",
    example="thirds",
    trend=[27, -0.8],
    moving_averages=[25, 24, 24, 25, 24, 25, 19],
    factors=[0.649, 1.327, 1.024],
    forecasts=[12.331, 24.1514, 17.8176],
    rounding=1.5e-3,  # its ratios have two decimals
)
ICE_CREAM = WorkedExample(
    name="example 2",
    example="ice-cream",
    trend=[3.4, 0.7429],
    moving_averages=[4.25, 4.75, 6.25, 8.25],
    factors=[1.5098, 0.4902],
    forecasts=[12.9847, Misprint(4.56, meant=4.58)],
    rounding=2e-4,  # its ratios have four decimals
)
