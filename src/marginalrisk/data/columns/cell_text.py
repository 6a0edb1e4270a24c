"""What the text of one cell means: missing, yes or no, a date."""

import datetime
import re
import string
import unicodedata

import numpy as np

# Missing in any column. ".a" to ".z" and "._" are the special missing values of SAS and Stata.
MISSING = frozenset(
    ["", ".", "._", "nan", "<na>", "#n/a", "#na", "#null!", "\\n"]
    + [f".{letter}" for letter in string.ascii_lowercase]
)
# Missing too, but among labels a note says so: NA is also North America.
USUALLY_MISSING = frozenset(["na", "n/a", "n.a.", "n.a", "null"])
# Missing only among numbers: elsewhere "-" may be a test result and "Missing" a level.
MISSING_AMONG_NUMBERS = frozenset(["-", "--", "---", "\u2013", "\u2014", "?", "missing"])

_TRUTH = {"1": True, "yes": True, "y": True, "true": True}
_TRUTH |= {"0": False, "no": False, "n": False, "false": False}
# Invisible marks go, and the full-width characters of East Asian keyboards become ASCII.
_PLAIN: dict[int, int | None] = dict.fromkeys([0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
_PLAIN |= {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"(\d{4}([-/.])[01]?\d\2[0-3]?\d"
    r"|[0-3]?\d([-/.])[0-3]?\d\3(\d\d|\d{4})"
    rf"|[0-3]?\d[-/. ]*{_MONTH}[-/, ]*(\d\d|\d{{4}})"
    rf"|{_MONTH} [0-3]?\d,? \d{{4}})"
    r"([t :]\d\d?:\d\d.*)?",
    re.IGNORECASE,
)


def trim(text: str) -> str:
    """Without padding, doubled spaces or invisible marks, and with accents composed."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_PLAIN))
    return " ".join(text.split())


def as_text(value: object) -> str:
    """A cell of any type as trimmed text, with 1 and 1.0 written alike."""
    if isinstance(value, str):
        return trim(str.__str__(value))
    if isinstance(value, bytes):
        try:
            return trim(value.decode())
        except UnicodeDecodeError:
            return trim(value.decode("cp1252", "backslashreplace"))
    if isinstance(value, float | np.floating) and (number := float(value)).is_integer():
        return str(int(number)) if abs(number) < 1e16 else str(number)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return trim(str(value))


def fold(value: object) -> str:
    """The form in which two labels are compared."""
    return as_text(value).casefold()


def truth(value: object) -> bool | None:
    """True for 1, yes, y and true; False for their opposites; otherwise None."""
    return _TRUTH.get(fold(value))


def is_date(text: str) -> bool:
    return _DATE.fullmatch(text) is not None
