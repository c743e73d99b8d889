"""Who gets what from a console on loopback, which has stored scans and no rig."""

import asyncio
import base64
import hashlib
import re
import shutil
import socket
from pathlib import Path

import pytest

from rig.console.web.guard import Guard
from rig.pipeline.library import Library
from tests.calibration.shoots import run
from tests.console.driving import Operator, Served, chromium

STORED = Path(__file__).parents[1] / "fixtures" / "v1" / "capture"
SECRET = "not for the console"
HOSTILE = "<img src=x onerror=\"document.title='hacked'\">"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport="


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("worker")
    (folder / "rig.toml").write_text(f'[leds]\nport = "{folder / "no-board"}"\n')
    for place in "scans/stored", f"scans/{HOSTILE}", "scans/leaky", "scans/linked-result", "outside":
        shutil.copytree(STORED, folder / place)
        (folder / place / "result/report.html").write_text(SECRET if place == "outside" else "a report")
    (folder / "secret.txt").write_text(SECRET)
    scans = folder / "scans"
    (scans / "link").symlink_to(folder / "outside")
    (scans / "leaky/result/report.html").unlink()
    (scans / "leaky/result/report.html").symlink_to(folder / "secret.txt")
    shutil.rmtree(scans / "linked-result/result")
    (scans / "linked-result/result").symlink_to(folder / "outside/result")
    with Served(folder) as served:
        yield served


def of_scan(served, name, part):
    return f"/scans/{Library(served.scans).key_of(served.scans / name)}/{part}"


@pytest.fixture(scope="module")
def everything(served):
    """An address of each kind."""
    page = served.get("/", served.cookie).body.decode()
    frameworks = re.search(r'src="(/_nicegui/[^"]+)"', page)[1]
    stored = [of_scan(served, "stored", part) for part in ("thumbnail", "mesh", "report", "relighting")]
    return ["/", "/static/console.css", "/favicon.ico", frameworks, "/live", f"{SOCKET}polling", *stored]


def test_it_listens_on_loopback_and_prints_its_whole_address(served):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", served.address)
    if (table := Path("/proc/net/tcp")).exists():
        rows = [line.split() for line in table.read_text().splitlines()[1:]]
        listening = [row[1] for row in rows if row[3] == "0A" and row[1].endswith(f":{served.port:04X}")]
        assert listening == [f"0100007F:{served.port:04X}"]


def test_everything_needs_the_token(served, everything):
    assert all(served.get(path, served.cookie).status in (200, 204) for path in everything)
    wrong = {"Cookie": served.cookie["Cookie"][:-1]}
    for path in [*everything, "/latest", "/blobs/0", "/docs", "/nothing", "/?token=", "/?token=%C3%A9"]:
        for response in served.get(path), served.get(path, wrong), served.get(path, method="POST"):
            assert response.status == 403 and not response.getheader("Set-Cookie"), path
            assert served.token.encode() not in response.body


def test_the_address_gives_a_cookie_that_scripts_and_other_sites_cannot_use(served):
    response = served.get(f"/?token={served.token}")
    assert response.status == 200 and "no-store" in response.getheader("Cache-Control")
    assert response.getheader("Set-Cookie") == f"{served.cookie['Cookie']}; Path=/; HttpOnly; SameSite=Strict"


def test_the_websocket_needs_the_token_and_our_own_origin(served):
    path, ours = f"{SOCKET}websocket", {"Origin": f"http://{served.host}"}
    assert served.get(path, UPGRADE | ours | served.cookie).status == 101
    assert served.get(path, UPGRADE | ours).status == 403
    assert served.get(path, UPGRADE | served.cookie | {"Origin": "http://example.test"}).status == 403


@pytest.mark.parametrize(
    "header",
    [
        {"Host": "example.test"},
        {"Host": "127.0.0.1.example.test"},
        {"Host": "example.test@127.0.0.1"},
        {"Host": "127.0.0.1/x"},
        {"Host": "127.0.0.1:port"},
        {"Host": ""},
        {"Origin": "http://example.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ],
    ids=str,
)
def test_other_names_are_refused_even_with_the_token(served, everything, header):
    assert {served.get(path, served.cookie | header).status for path in everything} <= {400, 403}


def test_a_tunnel_may_change_the_port(served):
    tunnel = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    assert served.get("/static/console.css", served.cookie | tunnel).status == 200


@pytest.mark.parametrize(
    ("name", "allowed"),
    [("192.0.2.7:80", True), (socket.gethostname(), True), ("192.0.2.8:80", False), ("0.0.0.0:80", False)],
)
def test_on_a_network_it_answers_to_this_computers_names_only(name, allowed):
    """No socket is opened: the request is handed to the guard as a server would."""
    passed, sent = [], []

    async def note(into, what):
        into.append(what)

    guard = Guard(lambda scope, *_: note(passed, scope), token="t", host="0.0.0.0", port=80)
    scope = {"type": "http", "headers": [(b"host", name.encode())], "query_string": b"token=t"}
    asyncio.run(guard(scope | {"server": ("192.0.2.7", 80)}, None, lambda message: note(sent, message)))
    assert (bool(passed), bool(sent)) == (allowed, not allowed)


def test_nothing_comes_from_outside_the_scans_folder(served):
    assert served.get(of_scan(served, "stored", "report"), served.cookie).body == b"a report"
    names, parts = (
        ("link", "leaky", "linked-result", "../outside"),
        ("report", "mesh", "thumbnail", "relighting"),
    )
    paths = [of_scan(served, name, part) for name in names for part in parts]
    for way in "../outside", "..%2Foutside", "%2E%2E/secret.txt", "link", str(served.folder / "outside"):
        paths += [f"/scans/{way}", f"/scans/{way}/report", f"/blobs/{way}"]
    paths += ["/secret.txt", "/static/../server.py", "/static/..%2Fserver.py", "/scans/stored/capture.json"]
    for path in paths:
        response = served.get(path, served.cookie)
        assert response.status == 404 and SECRET.encode() not in response.body, path


def test_pages_may_reach_no_other_host_and_reports_run_no_script_but_ours(served):
    policy = served.get("/", served.cookie).getheader("Content-Security-Policy")
    assert "default-src 'self'" in policy and re.findall(r"://([^ ;]+)", policy) == [served.host]
    report = served.get(of_scan(served, "stored", "report"), served.cookie)
    policy = report.headers.get_all("Content-Security-Policy")[0]  # The guard adds its own; both hold.
    assert policy.startswith("sandbox allow-scripts; default-src 'none'")
    ours = base64.b64encode(
        hashlib.sha256(served.get("/relighting.js", served.cookie).body).digest()
    ).decode()
    assert re.findall(r"script-src[^;]*", policy) == [f"script-src 'sha256-{ours}'"]


def test_with_no_rig_it_gives_the_remedy_and_the_library_works_by_keyboard(served):
    with chromium() as browser:
        you = Operator(browser, served)
        you.sees("No rig")
        assert "no-board" in you.finds(".curtain").inner_text()
        you.key("3")
        you.sees("A scan needs a calibration.")
        you.key("4")
        you.sees(HOSTILE)
        assert you.page.locator(".tile-name").count() == 4
        assert you.page.get_by_text("Cannot be read").count() == 2
        you.types("Find by name or date", "onerror")
        you.page.wait_for_function("document.querySelectorAll('.tile').length === 1")
        while not you.page.evaluate("document.activeElement.matches('.tile')"):
            you.key("Tab")
        you.key("Enter")
        you.sees("Download")
        assert you.finds(".heading-2").inner_text() == HOSTILE
        you.finds(".model:not([data-faces='0'])")
        assert you.page.title() == "Scanner console" and not you.errors


@pytest.mark.parametrize(
    ("flags", "said"), [(["--scans", __file__], "is not a folder"), (["--host", " "], "--host is empty")]
)
def test_bad_flags_are_explained(flags, said, capsys):
    assert run("console", "--no-browser", *flags) == 1
    assert said in capsys.readouterr().err


def test_a_port_in_use_is_explained(served):
    with pytest.raises(AssertionError, match=f"Port {served.port} is in use"):
        Served(served.folder, "--port", str(served.port))
