"""Each guard, against a server that the test starts."""

import http.client
import signal
import socket
import urllib.error
import urllib.request
from urllib.parse import urlsplit

import psutil
import pytest
from werkzeug.datastructures import FileStorage
from werkzeug.test import encode_multipart

from seasoncast.web.app import largest_request
from tests.web import samples
from tests.web.conftest import PATIENCE_SECONDS, as_uploads

SECRET = "Month,Sales\n" + "".join(f"2025-{month:02},777{month}\n" for month in range(1, 13))
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def ask(address, files=None, headers=None, **form):
    """The status, the address and the text that a request ends with, once any work is done."""
    headers = dict(headers or {})
    body = None
    if files or form:
        uploads = [FileStorage(content, name) for content, name in as_uploads(files or {})]
        boundary, body = encode_multipart({"files": uploads, **form})
        headers["Content-Type"] = f"multipart/form-data; boundary={boundary}"
    try:
        response = DIRECT.open(urllib.request.Request(address, body, headers))
    except urllib.error.HTTPError as error:
        response = error
    with response:
        text = response.read().decode(errors="replace")
    return ask(response.url) if "Working on it" in text else (response.status, response.url, text)


def test_it_listens_on_the_loopback_address_only(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    listening = [tuple(each.laddr) for each in sockets if each.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", urlsplit(server.address).port)]


@pytest.mark.parametrize("path", ["/", "/wrong/", "/static/app.js", "/{short}/", "/{token}x/", "/%C3%A9/"])
def test_an_address_without_the_token_is_refused(server, path):
    parts = urlsplit(server.address)
    token = parts.path.strip("/")
    assert len(token) >= 20
    address = f"http://{parts.netloc}{path.format(token=token, short=token[:-1])}"
    for status, _, text in (ask(address), ask(address, example="iowa")):
        assert status == 403
        assert token not in text


@pytest.mark.parametrize(
    ("header", "value", "status"),
    [
        ("Host", "localhost:{port}", 200),
        ("Origin", "http://127.0.0.1:{port}", 200),
        ("Host", "example.com:{port}", 403),
        ("Host", "127.0.0.1.example.com:{port}", 403),
        ("Host", "127.0.0.1:1", 403),
        ("Origin", "http://example.com", 403),
        ("Origin", "http://127.0.0.1:1", 403),
        ("Origin", "null", 403),
    ],
)
def test_a_foreign_host_or_origin_is_refused(server, header, value, status):
    headers = {header: value.format(port=urlsplit(server.address).port)}
    assert ask(server.address, headers=headers)[0] == status
    assert ask(server.address, headers=headers, example="iowa")[0] == status


def test_the_browser_is_told_to_fetch_nothing_else_and_to_keep_nothing(server):
    with DIRECT.open(server.address) as response:
        assert "default-src 'none'" in response.headers["Content-Security-Policy"]
        assert (response.headers["Cache-Control"], response.headers["Referrer-Policy"]) == ("no-store", "same-origin")


@pytest.mark.parametrize("option", ["data", "events", "known", "target", "plan", "reach"])
@pytest.mark.parametrize("path", ["secret.csv", "{folder}/secret.csv", "../{name}/secret.csv"])
def test_a_settings_file_cannot_open_a_path(server, option, path):
    (server.folder / "secret.csv").write_text(SECRET)
    named = {"data": "sales.csv"} | {option: path.format(folder=server.folder, name=server.folder.name)}
    files = {"old.toml": "\n".join(f"{key} = '{value}'" for key, value in named.items())}
    _, _, text = ask(server.address, files | ({} if option == "data" else {"sales.csv": samples.sales()}))
    assert "secret.csv&#39; is needed" in text
    assert "7771" not in text


def test_nor_can_a_typed_name_or_standard_input(server):
    (server.folder / "secret.csv").write_text(SECRET)
    _, step, _ = ask(server.address, {"sales.csv": samples.sales()})
    assert "is needed" in ask(step + "choices", shown='{"target": []}', target=str(server.folder / "secret.csv"))[2]
    assert "is needed" in ask(step + "answers", answer='{"data": ["secret.csv"]}')[2]
    assert "is needed" in ask(server.address, {"old.toml": "data = '-'"})[2]


def test_a_settings_file_cannot_write_a_path_or_reach_a_cluster(server, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as scheduler:
        settings = f"""
            client = "tcp://127.0.0.1:{scheduler.getsockname()[1]}"
            outputs = {{ report = "{tmp_path}/page.html", output = "{tmp_path}/out.csv", save = "{tmp_path}/fit.nc" }}
        """
        _, step, text = ask(server.address, {"old.toml": settings, "sales.csv": samples.sales()})
        assert "should land near" in text
        assert [ask(f"{step}download/{kind}")[0] for kind in ("page", "workbook", "settings")] == [200] * 3
        scheduler.setblocking(False)
        with pytest.raises(BlockingIOError):
            scheduler.accept()
    assert list(tmp_path.iterdir()) == []


def test_names_from_a_file_stay_text(server):
    markup = "<img src=x onerror=alert(1)>{{7*7}}"
    rows = samples.profit_and_loss().replace("Press", markup).replace("Department", markup + "'")
    _, step, text = ask(server.address, {f"{markup}.csv": rows})
    pages = [text]
    _, step, text = ask(step + "answers", answer=f'{{"by": ["Type", "{markup}\'", "Account"]}}')
    pages += [ask(step + view)[2] for view in ("", "?row=3", "details", "sheet", "take-away", "download/page")]
    for page in pages:
        assert "&lt;img src=x onerror=alert(1)&gt;{{7*7}}" in page
        assert "<img src=x" not in page


def test_an_upload_past_the_limit_is_refused_before_it_is_sent(server):
    parts = urlsplit(server.address)
    connection = http.client.HTTPConnection(parts.netloc, timeout=PATIENCE_SECONDS)
    connection.request("POST", parts.path, headers={"Content-Length": str(largest_request() + 1)})
    assert connection.getresponse().status == 413
    connection.close()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_nothing_is_kept_or_left_running_after_it_stops(serve, tmp_path, stop):
    with serve(tmp_path, "--no-browser") as server:
        large = samples.sales() + "\n" * 2_000_000  # past what the server and the framework hold in memory
        _, step, _ = ask(server.address, {"sales.csv": large})
        ask(step + "start/check", view="checks")
        ask(step + "progress/check")
        children = psutil.Process(server.process.pid).children()
        assert children
        server.process.send_signal(stop)
        _, errors = server.process.communicate(timeout=PATIENCE_SECONDS)  # its children hold the same pipes
    assert "Traceback" not in errors
    assert server.process.returncode == (0 if stop == signal.SIGINT else -stop)
    assert list(tmp_path.iterdir()) == []


def test_each_server_has_its_own_token_and_says_if_no_browser_opens(server, serve, tmp_path):
    with serve(tmp_path, BROWSER="", DISPLAY="", WAYLAND_DISPLAY="", TERM="", PATH="") as other:
        assert "No browser could be opened" in other.process.stderr.readline()
        assert urlsplit(other.address).path != urlsplit(server.address).path
        assert ask(other.address)[0] == 200


def test_a_busy_port_gets_a_plain_message(server, run):
    port = urlsplit(server.address).port
    status, _, errors = run("serve", "--port", port)
    assert (status, errors.count("\n")) == (2, 1)
    assert f"port {port}: another program is using it" in errors
