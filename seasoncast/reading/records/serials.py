"""Tell a column of receipt, invoice or order numbers from one of amounts."""

import re

import numpy as np
import pandas as pd

from seasoncast.data.units import SECONDS_PER_DAY
from seasoncast.errors import InputError
from seasoncast.hints import Floats
from seasoncast.reading.periods.spacing import measure_spacing
from seasoncast.reading.records.times import Times

# In the singular these may head numbers that only name something. "Orders" would count them.
DOCUMENT_HEADING = re.compile(
    r"""
    (?: .*[ _] )?
    (?: transaction | trans | txn | trx | receipt | invoice | inv | order | ticket | bill | cheque | check | docket
      | voucher | reference | document | doc | entry | journal | booking | batch | serial | basket
      | beleg | bon | rechnung | facture | factura | fattura
    ) \.?
    """,
    re.IGNORECASE | re.VERBOSE,
)
# In a log, whole numbers under these say where or who.
PLACE_HEADING = re.compile(
    r"""
      store | shop | branch | site | till | register | terminal | pos | lane | table | dept | department
    | clerk | cashier | operator | server | staff | user | agent | customer | member | account | konto
    | item | product | sku | plu | barcode | ean | upc | zip | postcode | phone
    | line | shift | status | type | category | kasse | caisse
    """,
    re.IGNORECASE | re.VERBOSE,
)
SAMPLE_ROWS = 2000
# Numbers that are issued in turn rise with time in this share of the rows, at least. Amounts do in about half.
RISING_SHARE = 0.9
# In fewer rows that may be chance, and with no heading to go by it takes more.
FEWEST_ROWS_IF_HEADED = 5
FEWEST_ROWS = 15
# On average, on one receipt.
MOST_LINES = 30
# Numbers that all have this many digits, or more, are issued at random.
CODE_DIGITS = 5


def is_serial(column: pd.Series, times: Times) -> bool:
    """Whether a column of whole numbers names its rows. Only the rows of a log have such numbers."""
    numbers = pd.to_numeric(column.iloc[:SAMPLE_ROWS], errors="coerce").to_numpy(float, na_value=np.nan)
    at = times.at[:SAMPLE_ROWS]
    is_known = np.isfinite(numbers) & times.readable[:SAMPLE_ROWS]
    numbers = numbers[is_known]
    at = at[is_known]
    is_place = PLACE_HEADING.fullmatch(str(column.name)) is not None
    is_headed = is_place or DOCUMENT_HEADING.fullmatch(str(column.name)) is not None
    if (
        len(numbers) < (FEWEST_ROWS_IF_HEADED if is_headed else FEWEST_ROWS)
        or (numbers % 1).any()
        or (numbers < 0).any()
    ):
        return False

    oldest_first = slice(None, None, 1 if at[0] <= at[-1] else -1)
    in_turn = np.diff(numbers[oldest_first][np.argsort(at[oldest_first], kind="stable")])
    if is_headed and np.mean(in_turn == 1) >= RISING_SHARE:
        return True
    if not are_like_a_log(times):
        return False
    # A day's rows may be in any order, so each day's lowest number is tried too.
    by_day = np.diff(pd.Series(numbers).groupby(at // SECONDS_PER_DAY).min().to_numpy())
    if is_headed:
        return is_place or _rise(in_turn) or _rise(by_day) or _are_codes(numbers)
    return _rise(in_turn) and len(by_day) >= FEWEST_ROWS_IF_HEADED and _rise(by_day)


def _rise(steps: Floats) -> bool:
    """A receipt of several lines has its number on each, but a fee that seldom changes is not a serial number."""
    changes = steps[steps != 0]
    return len(changes) >= max(FEWEST_ROWS_IF_HEADED - 1, len(steps) / MOST_LINES) and bool(
        np.mean(changes > 0) >= RISING_SHARE
    )


def _are_codes(numbers: Floats) -> bool:
    digits = np.floor(np.log10(np.maximum(numbers, 1))) + 1
    return bool(digits.min() == digits.max() >= CODE_DIGITS)


def are_like_a_log(times: Times) -> bool:
    """Whether the top rows are irregular, in their dates or in how many each date has."""
    top = times.take(slice(SAMPLE_ROWS))
    distinct, counts = np.unique(top.at[top.readable], return_counts=True)
    if times.unit or not len(distinct):
        return False
    try:
        return bool(counts.min() < counts.max() or measure_spacing(distinct) is None)
    except InputError:  # one a year
        return False
