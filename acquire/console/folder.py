"""The data folder, outside which the console opens nothing."""

import os
import re
from datetime import datetime
from itertools import count
from pathlib import Path

from acquire.config.fields import SIMULATED_PORT
from acquire.config.schema import Config
from acquire.config.template import render_config
from acquire.errors import InputError
from acquire.outputs import writing

# pyserial would open any other path as a file, and its spy:// URL writes one.
_DEVICE_PORT = re.compile(
    rf"{SIMULATED_PORT}|(socket|rfc2217)://[\w.\[\]:-]+|TCPIP\d*::[\w.:-]+"
    r"|(ASRL)?(COM\d+|\d+(?=::)|/dev/(tty[\w.-]+|cu\.[\w.-]+|pts/\d+|serial/by-\w+/[\w.:-]+))(::INSTR)?"
)


class DataFolder:
    def __init__(self, path: Path) -> None:
        if not path.is_dir():
            raise InputError(f"the data folder {path} does not exist. Create it, or choose another")
        self.path = path.resolve()

    def file(self, name: str) -> Path:
        path = self.path / name
        if "\0" in name or len(name) > 200 or path.name != name or not self._holds(path):
            raise InputError(f"{name!r} is not a file in the data folder")
        return path

    def scan(self, name: str) -> Path:
        if not name.endswith(".scan"):
            raise InputError(f"{name!r} is not a scan file: its name must end in .scan")
        return self.file(name)

    def scans(self) -> list[str]:
        """Newest first."""
        found = [path for path in self.path.glob("*.scan") if path.is_file() and self._holds(path)]
        return [path.name for path in sorted(found, key=lambda each: -each.stat().st_mtime)]

    def unused(self, stem: str, suffix: str, dated: bool = True) -> Path:
        stem = re.sub(r"[^\w-]+", "-", stem).strip("-")[:60] or "scan"
        stem += f"-{datetime.now():%Y%m%d-%H%M%S}" * dated
        paths = (self.path / f"{stem}{f'-{n}' * (n > 1)}{suffix}" for n in count(1))
        return next(path for path in paths if not path.exists() and not path.is_symlink())

    def save_config(self, config: Config) -> str:
        if config.free_head.file:  # so that the folder can be moved
            relative = os.path.relpath(config.free_head.file, self.path)
            free_head = config.free_head.model_copy(update={"file": relative})
            config = config.model_copy(update={"free_head": free_head})
        path, text = self.file("config.yaml"), render_config(config)
        kept = ""
        if path.exists() and path.read_bytes() != text.encode():
            backup = path.rename(self.unused("config", ".yaml"))
            kept = f" The previous one is now {backup.name}."
        with writing(path) as partial:
            partial.write_bytes(text.encode())
        return f"Saved as config.yaml.{kept}"

    def require_confined(self, config: Config) -> None:
        """Settings can name files too, whether they come from the page or from a scan."""
        for name in (
            config.free_head.file,
            config.damage.reference.scan,
            config.simulator.trace_file,
        ):
            if name is not None and not self._holds(Path(name)):
                raise InputError(f"{name} is outside the data folder. Use the command line for it")
        for port in (config.detector.port, config.table.port):
            if not _DEVICE_PORT.fullmatch(port):
                raise InputError(
                    f"{port!r} is not a port. Give sim, a serial port such as COM3 or "
                    "/dev/ttyACM0, socket://HOST:PORT, or a VISA resource"
                )

    def _holds(self, path: Path) -> bool:
        return self.path in path.resolve().parents
