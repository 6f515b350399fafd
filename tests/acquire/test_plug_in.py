"""The example of docs/add-a-driver.md, laid out as pip would install it."""

import re
import sys
import tomllib
from pathlib import Path

import pytest

from acquire import open_scan
from acquire.config.drivers import load_driver
from tests.acquire.console_client import serving
from tests.scans import as_flags

PAGE = (Path(__file__).parents[2] / "docs" / "add-a-driver.md").read_text("utf-8")
TINY = {"scan.area_mm": [0, 0, 15, 10], "refine.enabled": False}

pytestmark = pytest.mark.usefixtures("no_pictures")


def block(language):
    return re.search(rf"(?s)```{language}\n(.*?)```", PAGE)[1]


@pytest.fixture
def installed(tmp_path_factory, monkeypatch):
    """Yields a function that uninstalls it."""
    site, project = tmp_path_factory.mktemp("site"), tomllib.loads(block("toml"))["project"]
    (site / "backwall_pinger.py").write_text(block("python"), "utf-8")
    (info := site / "backwall_pinger-1.0.dist-info").mkdir()
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    ((group, points),) = project["entry-points"].items()
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    monkeypatch.syspath_prepend(site)

    def uninstall():
        (info / "entry_points.txt").unlink(missing_ok=True)
        sys.modules.pop("backwall_pinger", None)
        load_driver.cache_clear()

    yield uninstall
    uninstall()


def test_it_works_in_the_commands_and_its_scan_outlives_it(installed, backwall):
    flags = as_flags(TINY | {"detector.driver": "pinger", "detector.receiver_db": 70})
    checked = backwall("check", *flags)
    assert checked.status == 0
    assert "above 60 dB" in checked.out
    assert backwall("scan", "--yes", "--out", "s.scan", *flags).status == 0
    assert backwall("retest", "s.scan", "--point", "5,5", "--yes").status == 0

    installed()
    assert "install the package that brings it" in backwall("check", *flags).err
    with open_scan("s.scan") as scan:
        assert scan.points["c"] == pytest.approx([0.224] * 12, rel=0.03)
    assert backwall("replay", "s.scan", "--out", "again.scan").status == 0


def test_it_works_in_the_console(installed, tmp_path):
    with serving(tmp_path, **TINY) as console:
        console.ask("configure", settings={"detector.driver": "pinger"})
        forms = {form["key"]: form for form in console.state_when(bool)["forms"]}
        assert ["pinger", "Pinger"] in forms["detector.driver"]["choices"]
        assert forms["detector.receiver_db"]["help"] == "The receiver's gain."
        console.ask("connect")
        assert console.ask("trace")["record_us"] == [0, 35]
        console.ask("start")
        console.state_when(lambda state: state["job"] and not state["job"]["running"])
    with open_scan(next(tmp_path.glob("*.scan"))) as scan:
        assert list(scan.points["status"]) == ["ok"] * 12
