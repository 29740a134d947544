"""Advise on text that cannot be decoded. An encoding is only ever suggested, and never guessed."""

import re
from collections.abc import Sequence
from contextlib import suppress

_USUAL_ENCODINGS = ("utf-8", "cp1252", "cp932", "gb18030", "cp1250", "cp1251", "mac-roman")


def encoding_remedy(texts: Sequence[bytes]) -> str:
    """Name an encoding that can decode all the texts, and show the first, for the user to judge.

    >>> encoding_remedy([b"Jos\\xe9"])
    "give the file's encoding, as in --encoding cp1252 if that is 'José', or save it as UTF-8"
    """
    for encoding in _USUAL_ENCODINGS if texts else ():
        with suppress(UnicodeError):
            first, *_ = (text.decode(encoding) for text in texts)
            example = f"as in --encoding {encoding} if that is {first[:60]!r}"
            return f"give the file's encoding, {example}, or save it as UTF-8"
    return "give the right --encoding, or save the file as UTF-8"


def foreign_words(content: bytes) -> list[bytes]:
    """Return the words that are not ASCII. There are none if zero bytes suggest UTF-16 or 32."""
    words = [] if b"\0" in content else re.split(rb'[\s",;<>]+', content[: 2**22])
    return [word for word in words[:-1] or words if not word.isascii()]
