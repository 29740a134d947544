"""Read a postgresql:// address without ever repeating its password.

libpq quotes the whole address in some of its errors. It also takes part of a password that holds
"@" or "/" for the host or the database, which its errors then name. So the address is taken apart
here, one that can be misread is refused unquoted, and libpq is given the separate settings.

The grammar is under "Connection URIs" in
https://www.postgresql.org/docs/current/libpq-connect.html.
"""

import os
import re
from dataclasses import dataclass, field
from urllib.parse import unquote

from distpair.errors import InputError

CONNECT_SECONDS = 30
_HOST = r"(\[[^\]@]+\]|[^/?@:,\[\]]*)(?::(\d*))?"
_ADDRESS = re.compile(
    r"postgres(?:ql)?(?:\+\w+)?://"
    r"(?:(?P<user>[^/?@:]*)(?::(?!\d+\?\w+=)(?P<password>[^/@]*))?@)?"
    rf"(?P<hosts>{_HOST}(?:,{_HOST})*)"
    r"(?:/(?P<dbname>[^?@]*))?"
    r"(?:\?(?P<query>\w+=[^&]*(?:&\w+=[^&]*)*&?)?)?",
    re.IGNORECASE,
)
# This also matches forms that are not accepted, so that they are never shown as a file's name.
_LIKE_AN_ADDRESS = re.compile(
    r"^\s*(jdbc:)?postgres\w*(\+\w+)?:|^\s*(host|dbname|service)\s*=|(^|[\s;])password\s*=",
    re.IGNORECASE,
)
_MAY_HOLD_AN_AT = ("user", "password", "sslpassword", "application_name", "options")


def is_address(text: str) -> bool:
    """Return whether `text` is meant for a PostgreSQL server, whether or not it is well formed."""
    return _LIKE_AN_ADDRESS.search(text) is not None


@dataclass(frozen=True)
class Address:
    """libpq's settings for a connection. Its `str` has only the host, the port and the database.

    >>> str(Address.parse("postgresql://ada:hunter2@db:5433/shop?sslpassword=hunter3"))
    'postgresql://db:5433/shop'
    """

    settings: dict[str, str] = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> "Address":
        if not (match := _ADDRESS.fullmatch(text.strip())):
            raise _malformed()
        hosts = [re.fullmatch(_HOST, host) for host in match["hosts"].split(",")]
        settings = {name: match[name] for name in ("user", "password", "dbname")}
        settings["host"] = ",".join(host[1].strip("[]") for host in hosts if host)
        settings["port"] = ",".join(host[2] or "" for host in hosts if host)
        for pair in filter(None, (match["query"] or "").split("&")):
            name, _, value = pair.partition("=")
            if "@" in value and name not in _MAY_HOLD_AN_AT:
                raise _malformed()
            settings |= {"sslmode": "require"} if pair == "ssl=true" else {name: value}
        try:
            decoded = {
                name: unquote(text, errors="strict") for name, text in settings.items() if text
            }
            if b"\0" in "".join(decoded.values()).encode():
                raise _malformed()
        except UnicodeError:
            raise _malformed() from None
        # After a wrong separator, as in /shop&password=…, a password is part of another setting.
        others = (text for name, text in decoded.items() if not name.endswith("password"))
        if any(re.search(r"(?i)password\s*=", text) for text in others):
            raise _malformed()
        return cls(decoded)

    def __str__(self) -> str:
        host, port, dbname = (self.settings.get(name, "") for name in ("host", "port", "dbname"))
        return f"postgresql://{host}{':' if port.strip(',') else ''}{port.strip(',')}/{dbname}"

    def connection_string(self) -> str:
        """Return the settings as libpq's `key='value'` pairs. These hold the password."""
        defaults = {"fallback_application_name": "distpair"}
        if "PGCONNECT_TIMEOUT" not in os.environ:
            defaults["connect_timeout"] = str(CONNECT_SECONDS)
        settings = defaults | self.settings | {"client_encoding": "UTF8"}
        escaped = {name: re.sub(r"[\\']", r"\\\g<0>", text) for name, text in settings.items()}
        return " ".join(f"{name}='{text}'" for name, text in escaped.items())


def _malformed() -> InputError:
    return InputError(
        "the PostgreSQL address cannot be read. It is not repeated here, since it may hold a "
        "password. Write postgresql://USER@HOST:PORT/DATABASE, and put the password in PGPASSWORD "
        "or ~/.pgpass. Within an address, write @ as %40, / as %2F, & as %26 and % as %25."
    )
