"""Keys, origins, TLS, and the rule about addresses. Nothing here binds anything but loopback."""

import ssl
from dataclasses import replace

import pytest
import trustme
from starlette.requests import HTTPConnection
from tests.service.harness import SAID, SENTENCE, Altered, audio, pcm_of
from websockets.exceptions import InvalidStatus

from lipwise import OptionError
from lipwise_client import ClientError, Stream
from lipwise_service.admission.access import Access
from lipwise_service.errors import ApiError
from lipwise_service.server.sockets import listen, resolve, tls_context
from lipwise_service.settings import Settings


def test_keys_guard_everything_but_the_probes_and_the_page(serve, tmp_path):
    (file := tmp_path / "keys").write_bytes(b"\xef\xbb\xbf# kiosks\r\nsecond\r\n")
    server = serve(api_key=["first"], api_key_file=file)
    for key in ("", "Bearer wrong", "Bearer kiosks", "Basic first"):
        refused = server.upload(headers={"Authorization": key})
        assert (refused.status_code, refused.json()["error"]["code"]) == (401, "unauthorized")
    assert server.upload(headers={"Authorization": "bearer second"}).json()["text"] == SAID
    paths = ("/v1/models", "/v1/grammars", "/", "/healthz", "/readyz", "/metrics", "/docs")
    assert [server.request("GET", path).status_code for path in paths] == [401] * 2 + [200] * 5

    for key, answer in ((None, "error"), ("wr\u00f6ng", "error"), ("first", "ready")):
        with server.wire() as wire:
            assert wire.start(key=key)["type"] == answer
    with server.wire(additional_headers={"Authorization": "Bearer first"}) as wire:
        assert wire.start()["type"] == "ready"
    with server.wire() as wire:
        wire.send(audio(b"\0\0"))
        assert [message["code"] for message in wire.rest()] == ["unauthorized"]


@pytest.mark.parametrize("path", ["/v1/stream", "/vosk"])
def test_websockets_check_the_origin(serve, path):
    server = serve(allow_origin=["HTTPS://Kiosk.example:443/"])
    for origin in (server.url, "https://kiosk.example"):
        with server.wire(path, origin=origin) as wire:
            assert wire.socket.response.status_code == 101
    for origin in ("https://other.example", "null", "http://127.0.0.1:1", "http://["):
        with pytest.raises(InvalidStatus, match="403"), server.wire(path, origin=origin):
            pass


def test_forms_check_the_origin_and_allowed_pages_can_read_the_answer(serve):
    server = serve(allow_origin=["https://kiosk.example"])
    assert server.upload(headers={"Origin": "https://other.example"}).status_code == 403
    allowed = server.upload(headers={"Origin": "https://kiosk.example"})
    assert (allowed.status_code, allowed.headers["access-control-allow-origin"]) == (
        200,
        "https://kiosk.example",
    )


def test_a_foreign_name_for_loopback_is_not_our_own_origin():
    headers = [(b"host", b"other.example:8000"), (b"origin", b"http://other.example:8000")]
    connection = HTTPConnection({"type": "http", "headers": headers})
    with pytest.raises(ApiError, match="origin"):
        Access(Settings()).check_origin(connection)
    Access(Settings(api_key=["key"])).check_origin(connection)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "0"])
def test_other_addresses_need_a_key_or_the_opt_out(host):
    for no_key in (None, [""], [" , "]):
        with pytest.raises(OptionError, match="--allow-anonymous"):
            resolve(Settings(host=host, api_key=no_key))
    assert resolve(Settings(host=host, api_key=["key"])) == resolve(Settings(host=host, allow_anonymous=True))
    assert resolve(Settings())[1] == ("127.0.0.1", 8000)


def test_tls(serve, tmp_path):
    authority, trusting = trustme.CA(), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "both.pem")
    authority.configure_trust(trusting)
    server = serve(tls_cert=tmp_path / "both.pem")
    assert server.url.startswith("https://")
    with pytest.raises(ClientError, match="not trusted"), Stream(server.url):
        pass
    assert server.request("GET", "/healthz", verify=trusting).status_code == 200
    with Stream(server.url, tls=trusting) as stream:
        results = stream.add_audio(pcm_of(SENTENCE)) + stream.finish()
    assert SAID in [result.text for result in results if result.is_final]


def test_a_caller_cannot_turn_learning_back_on(serve, recognizer):
    server = serve(Altered(recognizer, options=replace(recognizer.options, learn=False)))
    assert "turned off" in server.upload(options='{"learn": true}').json()["error"]["message"]


def test_a_site_serves_only_its_own_folder(serve, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "index.html").write_text("mine")
    (tmp_path / "beside.txt").write_text("not for callers")
    server = serve(site=tmp_path / "site")
    assert server.request("GET", "/site/").text == "mine"
    assert server.request("GET", "/site/%2e%2e/beside.txt").status_code == 404


def test_faulty_settings_name_their_flag(server, tmp_path):
    (empty := tmp_path / "empty").write_text("\n")
    for attempt, cause in [
        (lambda: Settings(max_connections=0), "--max-connections"),
        (lambda: Settings(idle_timeout=float("nan")), "--idle-timeout"),
        (lambda: Settings(tls_key=empty), "--tls-cert"),
        (lambda: Settings(allow_origin=["kiosk.example"]).origins(), "--allow-origin"),
        (lambda: Settings(api_key_file=empty).api_keys(), "holds no key"),
        (lambda: Settings(api_key_file=tmp_path / "absent").api_keys(), "No such file"),
        (lambda: tls_context(Settings(tls_cert=empty)), "PEM"),
        (lambda: listen(Settings(port=server.port)), "--port"),
    ]:
        with pytest.raises(OptionError, match=cause):
            attempt()
