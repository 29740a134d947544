"""HTTP inputs go through the proxy that the environment names."""

import base64
import io
import zipfile
from http.server import BaseHTTPRequestHandler

import pytest

from distpair.errors import InputError
from tests.inputs.reading import pairs, read
from tests.storage.mocks import Mock, Response


class Web(Mock):
    """A server that notes its requests and has the same content at every address."""

    def answer(self, request):
        self.objects[request.path] = request.headers
        return Response(200, self.content)


@pytest.fixture
def servers(tmp_path, monkeypatch):
    """An origin, and a proxy that answers with other edges so that its use can be seen."""
    with Web(tmp_path) as origin, Web(tmp_path) as proxy:
        origin.content, proxy.content = b"1,2\n", b"3,4\n"
        monkeypatch.setenv("no_proxy", "")
        for name in ("http_proxy", "https_proxy"):
            monkeypatch.setenv(name, f"http://ada:hunter2@{proxy.address}")
        yield origin, proxy


def test_http_proxy_is_used_unless_no_proxy_names_the_host(servers, monkeypatch):
    origin, proxy = servers
    url = f"http://{origin.address}/edges.csv"
    assert pairs(read(url)) == [(3, 4)]
    assert base64.b64decode(proxy.objects[url]["Proxy-Authorization"][6:]) == b"ada:hunter2"
    assert not origin.objects
    monkeypatch.setenv("http_proxy", proxy.address)
    assert pairs(read(url)) == [(3, 4)]
    for exempt in ("127.0.0.1", origin.address, "*"):
        monkeypatch.setenv("no_proxy", exempt)
        assert pairs(read(url)) == [(1, 2)]


def test_https_proxy_is_asked_for_a_tunnel(servers, monkeypatch):
    def refuse(handler):
        tunnels.append(handler.path)
        handler.send_error(407)

    (origin, _), tunnels = servers, []
    monkeypatch.setattr(BaseHTTPRequestHandler, "do_CONNECT", refuse, raising=False)
    with pytest.raises(InputError, match="407") as caught:
        read(f"https://{origin.address}/edges.csv")
    assert set(tunnels) == {origin.address}
    assert "hunter2" not in str(caught.value)


def test_a_chained_url_uses_the_proxy(servers):
    origin, proxy = servers
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("edges.csv", "5,6\n")
    proxy.content = buffer.getvalue()
    assert pairs(read(f"zip://edges.csv::simplecache::http://{origin.address}/a.zip")) == [(5, 6)]


def test_a_netrc_file_does_not_displace_the_users_header(servers, monkeypatch, tmp_path):
    origin, proxy = servers
    (tmp_path / "netrc").write_text("default login ada password dummy\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    url = f"http://{origin.address}/edges.csv"
    read(url, storage_options={"headers": {"Authorization": "Bearer dummy"}})
    assert proxy.objects[url]["Authorization"] == "Bearer dummy"
