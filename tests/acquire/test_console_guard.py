"""What the console refuses, asked of a console that the test starts on 127.0.0.1."""

import contextlib
import json
import shutil
from urllib.parse import urlencode

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from acquire.evaluate.assessor import reanalyse
from tests.acquire.console_client import serving


@pytest.fixture
def console(tmp_path):
    (tmp_path / "data").mkdir()
    with serving(tmp_path / "data", **{"simulator.speed": 50}) as client:
        yield client


def test_everything_needs_the_token(console):
    assert console.listens_on == "127.0.0.1"
    assert console.request("GET", f"/?token={console.token}")[0] == 200
    for path in (
        "/",
        "/?token=wrong",
        "/?token=%C3%A4",
        "/static/main.js",
        "/wrong/static/main.js",
    ):
        assert console.request("GET", path)[0] == 403
    assert console.request("POST", "/wrong/do/start")[0] == 403
    assert console.session.job is None


@pytest.mark.parametrize(
    "header",
    [
        {"Host": "other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
    ],
)
def test_other_sites_and_host_names_are_refused_even_with_the_token(console, header):
    assert console.request("POST", f"/{console.token}/do/start", **header)[0] == 403
    assert console.session.job is None


def test_the_websocket_refuses_the_same(console):
    base = f"ws://127.0.0.1:{console.port}"
    with connect(f"{base}/{console.token}/watch", proxy=None) as socket:
        assert json.loads(socket.recv(10))["desk"]["point_count"] == 440
    for path, origin in (("wrong", None), (console.token, "http://other.example")):
        with pytest.raises(InvalidStatus, match="403"):
            connect(f"{base}/{path}/watch", origin=origin, proxy=None)
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13"}
    upgrade["Sec_WebSocket_Key"] = "MTIzNDU2Nzg5MDEyMzQ1Ng=="
    assert (
        console.request("GET", f"/{console.token}/watch", Host="other.example", **upgrade)[0] == 403
    )


def test_no_file_outside_the_data_folder_is_opened(console, scan_copy, tmp_path):
    names = ["../copy.scan", str(scan_copy)]
    with contextlib.suppress(OSError):  # Windows needs a privilege for links
        (tmp_path / "data/link.scan").symlink_to(scan_copy)
        names.append("link.scan")
    for name in names:
        for action in ("point", "resume", "replay"):
            status, answer = console.do(action, name=name)
            assert (status, "data folder" in answer["error"]) == (400, True)
        assert console.request("GET", f"/{console.token}/download/csv?name={name}")[0] == 400
    assert console.request("GET", f"/{console.token}/static/../server.py")[0] == 404
    assert console.do("list")[1]["scans"] == []


def test_nor_one_that_a_setting_or_a_scan_names(console, scan_copy, tmp_path):
    outside = str(tmp_path / "notes.txt")
    for settings in (
        {"free_head.file": outside},
        {"table.port": outside},
        {"table.port": f"spy://loop?file={outside}"},
    ):
        assert console.do("configure", settings=settings)[0] == 400
    inside = shutil.copy(scan_copy, tmp_path / "data/a.scan")
    reanalyse(inside, {"damage.reference.scan": scan_copy})
    assert "outside the data folder" in console.do("replay", name="a.scan")[1]["error"]
    zone = {"part.zones_mm": [[0, 0, 9, 9]]}
    assert "outside the data" in console.do("change", name="a.scan", settings=zone)[1]["error"]
    assert console.do("change", name="a.scan", settings={"inspection.part": "8"})[0] == 200


def test_only_one_scan_drives_the_devices(console):
    assert console.do("start")[0] == 200
    for action in ("start", "connect", "jog", "home"):
        assert "a scan is running" in console.do(action)[1]["error"]


@pytest.mark.parametrize(
    "body", ["not json", '{"x_mm": "far"}', '{"x_mm": NaN}', '{"area_mm": [5, 5, 1, 1]}']
)
def test_a_malformed_request_is_an_error_not_a_crash(console, body):
    assert console.request("POST", f"/{console.token}/do/jog", body)[0] == 400


def test_an_upload_needs_the_token_and_stays_in_its_folder(console, tmp_path):
    folder = console.do("begin-upload")[1]["folder"]

    def upload(name, into=folder, token=console.token, body=b"1\n" * 100_000, **headers):
        query = urlencode({"folder": into, "name": name})
        return console.request("PUT", f"/{token}/upload?{query}", body, **headers)[0]

    assert upload("a.csv", token="wrong", body=b"") == 403
    assert upload("a.csv", body=b"", Origin="http://other.example") == 403
    assert upload("a.csv", body=b"", Content_Length=str(5 * 10**9)) == 403
    for name in ("../a.csv", "..\\a.csv", ".a.csv", "con.csv", "a.py", "config.yaml", "a.scan"):
        assert upload(name, body=b"1") == 400
    for into in ("..", ".", "", str(tmp_path)):
        assert upload("a.csv", into, body=b"1") == 400
    assert [path.name for path in tmp_path.rglob("*")] == ["data"]
    assert upload("a.csv") == 200
    assert upload("a.csv", body=b"2") == 400
    assert (tmp_path / "data" / folder / "a.csv").stat().st_size == 200_000
    assert console.request("POST", f"/{console.token}/do/list", Content_Length="200000")[0] == 403


def test_an_import_reads_nothing_outside_the_data_folder(console, tmp_path):
    (tmp_path / "outside.csv").write_text("1\n" * 100)
    (tmp_path / "data/traces").mkdir()
    (tmp_path / "data/traces/positions.csv").write_text("file,x_mm,y_mm\n../../outside.csv,0,0\n")
    for given in (
        {"source": "../outside.csv"},
        {"source": str(tmp_path / "outside.csv")},
        {"source": "traces/"},
        {"source": "traces/", "hints": {"positions": "../outside.csv"}},
    ):
        for action in ("preview", "import"):
            assert "the data folder" in console.do(action, **given)[1]["error"]
