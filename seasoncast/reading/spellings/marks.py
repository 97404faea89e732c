"""The words with which an export marks a row's status, or the sign of its amount."""

import re
from enum import Enum, auto


class Status(Enum):
    """What a status says of a row's amount."""

    NEVER = auto()  # it did not come in, and will not
    OPEN = auto()  # whether it counts depends on what is being totalled
    WON = auto()
    DONE = auto()
    UNKNOWN = auto()


# The first that is found in a status counts, so "Not paid" is open and "Payment failed" never came.
WORDS_FOR_STATUS = {
    Status.NEVER: "fail(ed|ure)?|declined|cancell?ed|void(ed)?|(closed)?lost|rejected|denied|expired|deleted|abandoned"
    "|blocked|bounced|unsuccessful|error|storniert|fehlgeschlagen|abgelehnt|verloren|annul[eé]e?|cancelad[oa]",
    Status.OPEN: "not?|non|partial(ly)?|part|pending|open|draft|unpaid|overdue|refund(ed)?|returned|rever[st]ed"
    "|disputed|processing|incomplete|authori[sz]ed|uncaptured|pledged|hold|test|offen|estimate|quote",
    Status.WON: "(closed)?won|gewonnen",
    Status.DONE: "paid|succe(ss|eded|ssful)|completed?|settled|captured|approved|posted|cleared|reconciled|fulfilled"
    "|shipped|delivered|received|confirmed|invoiced?|ok|bezahlt|erfolgreich|pay[eé]e?|pagad[oa]",
}
STATUS_WORDS = {status: re.compile(rf"\b(?:{words})\b") for status, words in WORDS_FOR_STATUS.items()}
STATUS_HEADING = re.compile(r"status|\bstage|outcome|statut|estado")
# Only under such a heading is a status surely that of the amount, and not of an email or a match.
OWN_STATUS_HEADING = re.compile(
    r"((payment|transaction|charge|order|invoice|financial|deal|opportunity|sales|gift) )?(status|state|stage)( name)?"
)
YES_OR_NO = re.compile(r"true|false|yes|no|[ynx01]|\(blank\)")

# A bank's statement adds its credits, and takes away its debits.
PLUS = re.compile(r"cr?|crdt|credit|h|haben|bij|\+|(money )?in|deposit|receipt|income|revenue|sales?|invoice|charge")
MINUS = re.compile(r"d[rb]?|dbit|debit|s|soll|af|-|(money )?out|withdrawal|payment")
# These are taken from the rest, whatever that is called.
TAKEN_AWAY = re.compile(
    r"refund|return|credit (note|memo)|chargeback|expenses?|expenditure|bill|accpay|gutschrift|avoir|gasto"
)
PLAIN_SIGN = re.compile(r"[cd]r|crdt|dbit|credit|debit|soll|haben|af|bij|[-+]")
SIGN_HEADING = re.compile(
    r"\b(d[rb]?\W?cr?|cr?\W?d[rb]?|s\W?h|sign|cdt dbt ind)\b|debit.*credit|credit.*debit|soll.*haben"
)
# Here "credit" and "debit" are kinds of card.
CARD_HEADING = re.compile(r"card|tender|method|funding|pay\w* type|paid (by|with)")

REVERSED = re.compile(r"cancel|refund|void|revers", re.IGNORECASE)
CURRENCY_HEADING = re.compile(r"currency([ _]?code)?|ccy|währung|devise|moneda", re.IGNORECASE)

BETWEEN_WORDS = re.compile(r"_|(?<=[a-z])(?=[A-Z])")


def in_words(text: str) -> str:
    """Return a heading or a mark in lower case, with spaces between its words: "IsWon" gives "is won"."""
    return BETWEEN_WORDS.sub(" ", text).lower().strip(" .")


def status_of(words: str) -> Status:
    """Return what some text from :func:`in_words` says as a status."""
    return next((status for status, pattern in STATUS_WORDS.items() if pattern.search(words)), Status.UNKNOWN)


def sign_of(words: str) -> int:
    """Return 1 or -1 for a mark such as "cr" or "dr", and 0 for any other text."""
    return 1 if PLUS.fullmatch(words) else -1 if MINUS.fullmatch(words) or TAKEN_AWAY.fullmatch(words) else 0
