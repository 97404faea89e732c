"""The words that tables use for months, periods, totals, plans and the lines of a profit-and-loss statement."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

# What a label can name. A "triple" is a day written as three numbers in an unknown order, such as 01/02/2024.
type LabelUnit = Literal["year", "half", "quarter", "month", "week", "day", "triple"]

# A cell of this many characters is prose. It is not parsed, which also bounds the time that a pattern can take.
PROSE_LENGTH = 60

# In lower case and without accents: English, German, French, Spanish, Italian, Portuguese and Dutch.
ENGLISH_MONTHS = "january february march april may june july august september october november december"
MONTH_NAMES = (
    ENGLISH_MONTHS,
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
# Regional names, and abbreviations that are not the start of a name.
OTHER_MONTH_NAMES = {"janner": 1, "feber": 2, "mrz": 3, "mrt": 3, "maerz": 3, "mag": 5, "maj": 5}
MONTH_OF_NAME = OTHER_MONTH_NAMES | {
    name: month for language in MONTH_NAMES for month, name in enumerate(language.split(), start=1)
}
# Fewer letters would be taken for other words, such as "no" and "de".
SHORTEST_ABBREVIATION = 3

WORDS_FOR_UNIT: dict[LabelUnit, str] = {
    "quarter": "q qtr quarter quartal t trim trimestre k kv",
    "half": "h hy half",
    "week": "w wk week kw cw woche semaine semana",
    "month": "m mo month monat mois mes p period periode",
}
UNIT_OF_WORD = {word: unit for unit, words in WORDS_FOR_UNIT.items() for word in words.split()}
# A ledger's periods are months, unless a year has thirteen of them.
LEDGER_WORDS = ("p", "period", "periode")

# Footnote marks at the end of a cell.
FOOTNOTE = re.compile(
    r"""
    (?: \s*
        (?: [*†‡§¹²³⁰⁴-⁹]+                  # a sign or a raised digit
          | \[ [\w ,.]{1,20} \]             # [1], [note 2], [provisional]
          | \( (?: [a-z]{1,11}\.? | \d | note[ ]?\d+ ) \)   # (p), (est.), (1)
        )
    )+ $
    """,
    re.IGNORECASE | re.VERBOSE,
)

# A word that marks a row or a column as a summary of others.
TOTAL_WORD = re.compile(
    r"""
    \b (?: (?:sub|grand)? [ -]? tota(?:ls?|le|al)
         | sum | summe | somme | suma | gesamt\w* | insgesamt
         | ytd | year[ ]to[ ]date | full[ ]year | annual
         | average | avg | mean
       ) \b
    | 合計 | ^\s*計\s*$ | 合计 | итого
    """,
    re.IGNORECASE | re.VERBOSE,
)
AVERAGE_WORD = re.compile(r"\b(?:average|avg|mean)\b", re.IGNORECASE)
# A word that starts like "YTD", "MTD", "cumulative" or "running".
RUNNING_WORD = re.compile(r"(?<![a-z])([ymq]td|cum|running|year.to.date)", re.IGNORECASE)
# These say so beyond doubt, as "Running shoes" and "Growth fund" do not.
PLAINLY_DERIVED = re.compile(
    r"""
      % | (?<![a-z]) (?: [ymq]td | [ck]um(?:ul\w*)? | running[ _](?:total|sum|balance) | year.to.date
                       | percent(?:age)? | pct | yoy | mom | variance
                     ) (?![a-z])
    | ^ (?: change | growth | var | diff(?:erence)? ) (?: [ ](?:on|from|vs\.?|rate)\b .* )? $
    """,
    re.IGNORECASE | re.VERBOSE,
)
# A figure that compares two amounts, and is not one.
COMPARISON_WORD = re.compile(
    r"%|\b(?:percent(?:age)?|pct|change|growth|var(?:iance)?|diff(?:erence)?|yoy|mom|vs)\b", re.IGNORECASE
)

# The full-width forms of ASCII, in which Japanese and Chinese tables write digits and their marks.
NARROW = {wide: wide - ord("０") + ord("0") for wide in range(ord("！"), ord("～") + 1)} | {ord("￥"): ord("¥")}
OTHER_DIGIT = re.compile(r"(?![0-9])\d")

# Costs are tried first, because "cost of sales" and "income tax expense" have the words of both.
COST = re.compile(
    r"""
    \b (?: expenses? | expenditures? | costs? | cogs | overheads? | outgoings | purchases | spending | tax(?:ation)?
         | aufwand | aufwendungen | \w*kosten | ausgaben | charges | d[ée]penses | gastos | costi
       ) \b
    """,
    re.IGNORECASE | re.VERBOSE,
)
INCOME = re.compile(
    r"""
    \b (?: income | revenues? | sales | turnover | receipts
         | ertr[aä]ge? | \w*erl[oö]se | einnahmen | produits | recettes | ingresos | ricavi | omzet
       ) \b
    """,
    re.IGNORECASE | re.VERBOSE,
)
# These name what a line is not, or where income is from: "Non-tax", "Tax revenue". They say nothing of its side.
NOT_OF_A_SIDE = re.compile(
    r"\b (?: non [ -]? \w+ | tax(?:ation)? (?= [ ] (?:revenues?|receipts) \b ) ) \b", re.IGNORECASE | re.VERBOSE
)
# A firm pays these, and a government receives them.
LEVY = re.compile(
    r"""
    \b (?: (?: (?:income|sales|turnover|purchases) [ ] )? tax(?:es|ation)? (?: [ ]on[ ] .* )?
         | (?: fees[ ](?:and|&) | user | service ) [ ] charges | charges [ ] for [ ] services
       ) \b
    """,
    re.IGNORECASE | re.VERBOSE,
)
PROFIT = re.compile(
    r"""
    \b (?: profit | surplus | ebit(?:da)? | gross[ ]margin | earnings[ ]before | income[ ]before
         | (?:net|operating) (?:[ ]\w+)? [ ] (?:income|earnings|loss|result)
         | \w*ergebnis | gewinn | r[ée]sultat | resultado
       ) \b
    """,
    re.IGNORECASE | re.VERBOSE,
)
PLAN = re.compile(
    r"\b(?:budget(?:ed)?|forecast|fcst|plan(?:ned)?|target|project(?:ed|ion)|outlook|prognose)\b", re.IGNORECASE
)
ACTUAL = re.compile(r"\b(?:actuals?|outturn)\b", re.IGNORECASE)
TOTAL_OF = re.compile(
    r"\b(?:sub-?)?(?:totals?|totale|totaal|summe|somme|gesamt)\b(?: for| of| des| de)?", re.IGNORECASE
)


def with_plain_digits(text: str) -> str:
    """Return text with all digits and full-width signs in ASCII. Unlike NFKC, it keeps a raised digit raised."""
    if text.isascii():
        return text
    return OTHER_DIGIT.sub(lambda digit: str(unicodedata.digit(digit[0])), text.translate(NARROW))


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """Return the month that a name or an abbreviation stands for, if it stands for just one."""
    if len(word) < SHORTEST_ABBREVIATION:
        return None
    months = {month for name, month in MONTH_OF_NAME.items() if name.startswith(word)}
    return months.pop() if len(months) == 1 else None


def month_name(month: int) -> str:
    """Return a month's name in English, whatever the locale: 1 is "January"."""
    return ENGLISH_MONTHS.split()[month - 1].title()


def names_total(cell: object) -> bool:
    """Return whether a cell holds a word such as "Total" or "Average"."""
    return TOTAL_WORD.search(str(cell)) is not None


def side_of(name: str, *, of_a_firm: bool = True) -> int:
    """Return 1 for a name that tells of income, -1 for one of costs, and 0 for any other.

    Unless the line is known to be ``of_a_firm``, a tax or the like may be on either side.
    """
    name = NOT_OF_A_SIDE.sub("", name)
    if not of_a_firm:
        name = LEVY.sub("", name)
    if COST.search(name):
        return -1
    return 1 if INCOME.search(name) else 0
