"""Settings for aiohttp, which carries the requests for HTTP inputs."""

from typing import Any
from urllib.request import getproxies, proxy_bypass

from aiohttp import ClientRequest, ClientTimeout
from yarl import URL

# By default aiohttp ends any request after five minutes. With this, only a silent server does.
TIMEOUT = ClientTimeout(total=None, sock_connect=30, sock_read=300)


class ProxiedRequest(ClientRequest):
    """A request that honours `http_proxy`, `https_proxy` and `no_proxy`, also after a redirect.

    aiohttp's `trust_env` would do that too. But it also sends the passwords in `~/.netrc`, and
    then refuses a request that has an Authorization header of its own.
    """

    def __init__(self, method: str, url: URL, **options: Any) -> None:
        proxy = getproxies().get(url.scheme)
        if proxy and not options.get("proxy") and not proxy_bypass(f"{url.host}:{url.port}"):
            options["proxy"] = URL(proxy if "://" in proxy else f"http://{proxy}")
        super().__init__(method, url, **options)
