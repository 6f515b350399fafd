"""What a bench needs of its computer, and all the code that is there for Windows alone.

The Windows parts have been tested against fakes of the calls, and never on Windows.
"""

import contextlib
import ctypes
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

_BUFFER_BYTES = 1 << 20  # Windows gives a port 4 kB, and one trace is 56 kB
_COM_PORT = re.compile(r"com\d+", re.IGNORECASE)
_WINDOW_CLOSED, _LOGGING_OFF, _SHUTTING_DOWN = 2, 5, 6  # Windows' console control events


def port_name(port: str) -> str:
    """Windows takes `com3` for `COM3`, but lists only the latter."""
    return port.upper() if _COM_PORT.fullmatch(port) else port


def enlarge_buffer(port: Any) -> None:
    """`port` is pyserial's, which has this method on Windows only."""
    if hasattr(port, "set_buffer_size"):
        with contextlib.suppress(OSError):  # the port's driver is free to refuse
            port.set_buffer_size(rx_size=_BUFFER_BYTES)


def enlarge_visa_buffer(resource: Any) -> None:
    from pyvisa import Error
    from pyvisa.constants import BufferType

    try:
        resource.visalib.set_buffer(resource.session, BufferType.io_in, _BUFFER_BYTES)
    except NotImplementedError:  # pyvisa-py, which has a pyserial port inside
        enlarge_buffer(resource.visalib.sessions[resource.session].interface)
    except Error:
        pass


@contextlib.contextmanager
def before_the_window_closes(shut_down: Callable[[], None]) -> Iterator[None]:
    """Windows ends a process whose console closes before any Python signal handler can run.

    It does call `shut_down` first, on a thread of its own, and waits about five seconds for it.
    Other systems send SIGHUP, and this does nothing there.
    """

    def on_event(event: int) -> bool:
        if event not in (_WINDOW_CLOSED, _LOGGING_OFF, _SHUTTING_DOWN):
            return False  # Ctrl+C and Ctrl+Break go on to Python's signal handlers
        shut_down()
        return True

    with contextlib.ExitStack() as stack:
        if sys.platform == "win32":
            handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_event)
            set_handler = ctypes.WinDLL("kernel32").SetConsoleCtrlHandler
            if set_handler(handler, True):
                stack.callback(set_handler, handler, False)
        yield


@contextlib.contextmanager
def kept_awake() -> Iterator[bool]:
    """Yields whether the computer agreed not to sleep. Its screen may still go dark."""
    from wakepy import keep

    with contextlib.ExitStack() as stack:
        mode = stack.enter_context(keep.running(on_fail="pass"))
        yield bool(mode.active) or stack.enter_context(_inhibited_by_systemd())


@contextlib.contextmanager
def _inhibited_by_systemd() -> Iterator[bool]:
    """For Linux without a desktop that wakepy knows. `cat` ends with us, however we end."""
    if (program := shutil.which("systemd-inhibit")) is None:
        yield False
        return
    command = [program, "--what=idle:sleep", "--who=Backwall", "--why=A scan is running", "cat"]
    process = subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
    )
    try:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0.1)  # a refusal comes at once
        yield process.returncode is None
    finally:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.communicate(timeout=2)
        process.kill()
        process.wait()
