"""Keeps a second process at hand, which turns the pulser off if this one dies."""

import contextlib
import getpass
import hashlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from filelock import FileLock, Timeout

from acquire.config.devices import DetectorConfig
from acquire.control.run import Run
from acquire.errors import BackwallError

_SCRIPT = Path(__file__).with_name("guardian_process.py")
_PORT_WAIT_S = 20.0  # longer than a guardian goes on trying

_lifelines: set[IO[bytes]] = set()


@contextlib.contextmanager
def guarding(settings: DetectorConfig, run: Run) -> Iterator[None]:
    """The guardian waits for its standard input to close, which the system does at our death."""
    with _own_port(settings.port) as lock_path:
        try:
            guardian = _start()
        except OSError as error:
            run.tell(f"The pulser will stay on if Backwall is killed: no guardian ({error}).")
            yield
            return
        with guardian:
            assert guardian.stdin is not None
            _lifelines.add(guardian.stdin)
            try:
                order = {"path": sys.path, "lock": lock_path}
                order["settings"] = settings.model_dump_json()
                with contextlib.suppress(OSError):
                    guardian.stdin.write(json.dumps(order, default=str).encode())
                yield
            finally:
                guardian.kill()
                _lifelines.discard(guardian.stdin)


@contextlib.contextmanager
def _own_port(port: str) -> Iterator[str]:
    """A killed scan's guardian must not turn off the pulser of the scan that resumes it."""
    name = hashlib.sha256(f"{_user()} {port.lower()}".encode()).hexdigest()[:16]
    lock = FileLock(Path(tempfile.gettempdir()) / f"backwall-{name}.lock", thread_local=False)
    try:
        lock.acquire(_PORT_WAIT_S)
    except Timeout:
        raise BackwallError(
            f"another Backwall is using the detector on {port}. Stop that one, or disconnect it"
        ) from None
    try:
        yield lock.lock_file
    finally:
        lock.release()


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):  # an account with no name, as in some containers
        return ""


def _start() -> "subprocess.Popen[bytes]":
    """Apart from our terminal, so that neither Ctrl+C nor a closed window reaches it."""
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}
    return subprocess.Popen(
        [sys.executable, "-P", str(_SCRIPT)],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        **apart,
    )


def _close_lifelines() -> None:
    """A forked child that outlived us would keep the guardian waiting."""
    for lifeline in _lifelines:
        lifeline.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_lifelines)
