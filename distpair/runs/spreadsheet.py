"""Keep users' text from being run as a formula when a CSV file is opened in a spreadsheet."""

import re

# A spreadsheet may split cells at any of these separators, and skips spaces and quotes.
_BEFORE_FORMULA = re.compile(r"(^|[;,\t\r\n])(?=[\s\"]*[-=+@\uff0b\uff0d\uff1d\uff20])")


def inert(text: str) -> str:
    """Put an apostrophe before what a spreadsheet could run as a formula, even if it splits cells.

    >>> [inert(text) for text in ("=1+1", "a;@b", "e-mail")]
    ["'=1+1", "a;'@b", 'e-mail']
    """
    return _BEFORE_FORMULA.sub(r"\1'", text)
