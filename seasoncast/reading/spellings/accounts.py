"""The words of a profit-and-loss statement, and those that mark figures as plans."""

import re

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


def side_of(name: str) -> int:
    """1 for a name that tells of income, -1 for one of costs, and 0 for any other."""
    if COST.search(name):
        return -1
    return 1 if INCOME.search(name) else 0
