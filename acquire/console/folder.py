"""The data folder, outside which the console opens nothing."""

import os
import re
from collections.abc import Iterable
from datetime import datetime
from itertools import chain, count
from pathlib import Path

from acquire.config.fields import SIMULATED_PORT
from acquire.config.load import flat_settings, with_settings
from acquire.config.schema import Config
from acquire.config.template import render_config
from acquire.errors import InputError
from acquire.outputs import writing
from acquire.scanfile.reader import ScanReader

# pyserial would open any other path as a file, and its spy:// URL writes one.
_DEVICE_PORT = re.compile(
    rf"{SIMULATED_PORT}|(socket|rfc2217)://[\w.\[\]:-]+|(TCPIP|USB)\d*::[\w.:-]+"
    r"|(ASRL)?(COM\d+|\d+(?=::)|/dev/(tty[\w.-]+|cu\.[\w.-]+|pts/\d+|serial/by-\w+/[\w.:-]+))(::INSTR)?"
)


class DataFolder:
    def __init__(self, path: Path) -> None:
        if not path.is_dir():
            raise InputError(f"the data folder {path} does not exist. Create it, or choose another")
        self.path = path.resolve()
        self._trusted: set[tuple[str, str]] = set()

    def trust_devices(self, config: Config) -> None:
        """Those that the console was started with. A plug-in's port can have any form."""
        self._trusted = _device_texts(config)

    def file(self, name: str) -> Path:
        path = self.path / name
        if "\0" in name or len(name) > 200 or path.name != name or not self._holds(path):
            raise InputError(f"{name!r} is not a file in the data folder")
        return path

    def scan(self, name: str) -> Path:
        if not name.endswith(".scan"):
            raise InputError(f"{name!r} is not a scan file: its name must end in .scan")
        return self.file(name)

    def source(self, name: str) -> Path:
        """A file or a folder to import, at any depth."""
        if "\0" in name or not 0 < len(name) <= 1000 or not self._holds(self.path / name):
            raise InputError(f"{name!r} is not in the data folder")
        path = self.path / name
        if path.is_dir():
            self.require_held(each for each in path.iterdir() if each.is_symlink())
        return path

    def require_held(self, paths: Iterable[Path]) -> None:
        for path in paths:
            if not self._holds(path):
                raise InputError(f"{path} is outside the data folder. Use the command line for it")

    def stored_config(self, name: str) -> Config:
        with ScanReader(self.scan(name)) as scan:
            return scan.config

    def scan_to_run(self, name: str) -> tuple[Path, Config]:
        """Its path and settings, if resuming or replaying it would open nothing outside."""
        with ScanReader(self.scan(name)) as scan:
            for config in (scan.config, scan.first_config):
                # Its free-head reference is inside the scan file by now.
                self.require_confined(with_settings(config, {"free_head.file": None}))
            return scan.path, scan.config

    def scans(self) -> list[str]:
        """Newest first."""
        found = [path for path in self.path.glob("*.scan") if path.is_file() and self._holds(path)]
        return [path.name for path in sorted(found, key=lambda each: -each.stat().st_mtime)]

    def unused(self, stem: str, suffix: str, dated: bool = True) -> Path:
        stem = re.sub(r"[^\w-]+", "-", stem).strip("-") or "scan"
        if len(stem) > 60:  # the end stays, since a serial number is often there
            stem = f"{stem[:39]}-{stem[-20:]}"
        if dated:
            stem += f"-{datetime.now():%Y%m%d-%H%M%S}"
        stems = chain([stem], (f"{stem}-{number}" for number in count(2)))
        paths = (self.path / (each + suffix) for each in stems)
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
        texts = _device_texts(config) - self._trusted
        names = (
            config.free_head.file,
            config.damage.reference.scan,
            config.simulator.trace_file,
            *(value for key, value in texts if _names_a_file(config, key)),
        )
        self.require_held(Path(name) for name in names if name is not None)
        for port in (value for key, value in texts if re.search(r"[._]port$", key)):
            if not _DEVICE_PORT.fullmatch(port):
                raise InputError(
                    f"{port!r} is not a port. Give sim, a serial port such as COM3 or "
                    "/dev/ttyACM0, socket://HOST:PORT, or a VISA resource"
                )

    def _holds(self, path: Path) -> bool:
        return self.path in path.resolve().parents


def _names_a_file(config: Config, key: str) -> bool:
    kind, name = key.split(".")[:2]
    is_path = isinstance(getattr(getattr(config, kind), name), Path)
    return is_path or bool(re.search(r"[._](file|path|folder|dir)$", key))


def _device_texts(config: Config) -> set[tuple[str, str]]:
    return {
        (key, value)
        for key, value in flat_settings(config).items()
        if key.startswith(("detector.", "table.")) and isinstance(value, str) and value
    }
