import json
import shutil
import sys
from dataclasses import dataclass

import pytest

from acquire import run_scan
from acquire.cli import main
from tests.scans import DAMAGED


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
def recorded(tmp_path_factory):
    """A finished scan with both passes, a delamination and many faulty transfers. Read only."""
    path = tmp_path_factory.mktemp("recorded") / "plate.scan"
    run_scan(path, settings=DAMAGED).close()
    return path


@pytest.fixture
def scan_copy(recorded, tmp_path):
    return shutil.copy(recorded, tmp_path / "copy.scan")
