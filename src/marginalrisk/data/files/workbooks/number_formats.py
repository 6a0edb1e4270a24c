"""Excel's number formats."""

import re
from collections.abc import Mapping

_BUILT_IN_PERCENTAGES = (9, 10)
# Quoted, escaped, padding or bracketed. A % among these is only printed, and scales nothing.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')


def shows_percentage(number: int, custom: Mapping[int, str]) -> bool:
    if number in custom:
        return "%" in _LITERAL.sub("", custom[number])
    return number in _BUILT_IN_PERCENTAGES
