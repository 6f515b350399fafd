import json
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from filelock import FileLock

from acquire import run_scan
from acquire.cli import main
from acquire.evaluate.summary import summarise
from acquire.scanfile.reader import ScanReader
from tests.scans import DAMAGED, SMALL


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def backwall(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["backwall", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Ran(ended.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def recorded(tmp_path_factory, worker_id):
    """A finished scan with both passes, a delamination and many faulty transfers. Read only."""
    folder = tmp_path_factory.getbasetemp()
    path = (folder if worker_id == "master" else folder.parent) / "plate.scan"
    with FileLock(path.with_suffix(".making"), timeout=150):  # one worker scans for all
        if not path.exists():
            run_scan(path, settings=DAMAGED).close()
        return Path(shutil.copy(path, tmp_path_factory.mktemp("recorded")))


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes seconds, so tests that write a report only in passing leave its figures out."""
    monkeypatch.setattr("acquire.report.pictures.draw_pictures", lambda *_: {})
    monkeypatch.setattr("acquire.report.maps.write_maps", lambda _, __, path: path.touch())


@pytest.fixture
def scan_copy(recorded, tmp_path):
    return shutil.copy(recorded, tmp_path / "copy.scan")


@pytest.fixture(scope="session")
def sound_path(tmp_path_factory):
    """A finished scan of 50 × 40 mm with no flaw. Read only."""
    path = tmp_path_factory.mktemp("sound") / "sound.scan"
    run_scan(path, settings=SMALL | {"scan.area_mm": [0, 0, 52, 40]}).close()
    return path


@pytest.fixture(scope="session")
def sound(sound_path):
    with ScanReader(sound_path) as scan:
        return summarise(scan)


@pytest.fixture
def sound_copy(sound_path, tmp_path):
    return shutil.copy(sound_path, tmp_path / "sound.scan")
