"""Turning the text of a flag into a value, where a plain type is not enough."""

import json
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

_SECRET_WORDS = ("key", "secret", "token", "pass", "user")


def parse_share(text: str) -> float:
    try:
        return float(Fraction(text))
    except (ValueError, ArithmeticError):
        raise ValueError(f"give a share such as 0.1 or 3/7, not {text!r}.") from None


def parse_count_or_all(text: str) -> int | str:
    try:
        return text if text == "all" else int(text)
    except ValueError:
        raise ValueError(f"give a whole number or 'all', not {text!r}.") from None


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    """Parse KEY=VALUE settings. A value that is valid JSON is decoded, unless it is a secret.

    >>> parse_settings(["anon=True", "secret=1234", "port=22"])
    {'anon': True, 'secret': '1234', 'port': 22}
    """
    parsed: dict[str, Any] = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise ValueError("write each one as KEY=VALUE")
        parsed[key] = value
        if not any(word in key.lower() for word in _SECRET_WORDS):
            with suppress(ValueError):
                parsed[key] = json.loads(value.lower() if value in ("True", "False") else value)
    return parsed
