"""The code for Windows, against fakes of its calls, and keeping awake."""

import contextlib
import ctypes
import os
import sys
import threading
from types import SimpleNamespace

import pytest
import serial
import wakepy

from acquire import run_scan
from acquire.cli.attended import attended_run
from drivers import computer, open_link
from tests.scans import OwnBench

CTRL_C, WINDOW_CLOSED = 0, 2


@pytest.fixture
def console_handlers(monkeypatch):
    handlers = []

    def set_console_ctrl_handler(handler, add):
        (handlers.append if add else handlers.remove)(handler)
        return 1

    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=set_console_ctrl_handler)
    monkeypatch.setattr(computer, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ctypes, "WinDLL", {"kernel32": kernel32}.get, raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    return handlers


def test_closing_the_window_stops_the_job_and_waits_for_its_clean_up(console_handlers):
    with attended_run(yes=True, trace_wire=None) as run:
        (handler,) = console_handlers
        assert not handler(CTRL_C)
        assert not run.stop.is_set()
        windows = threading.Thread(target=handler, args=(WINDOW_CLOSED,))
        windows.start()
        assert run.abort.wait(20)
        windows.join(0.05)
        assert windows.is_alive()  # Windows ends the process as soon as the handler returns
    windows.join(10)
    assert (windows.is_alive(), console_handlers) == (False, [])


def test_a_com_port_opens_in_either_case_with_room_for_a_trace(monkeypatch):
    calls = []

    def serial_for_url(name, *_, **__):
        return SimpleNamespace(set_buffer_size=lambda rx_size: calls.append((name, rx_size)))

    monkeypatch.setattr(serial, "serial_for_url", serial_for_url)
    open_link("com3")
    ((name, size),) = calls
    assert name == "COM3"
    assert size > 56_000


@pytest.fixture
def wake_lock(monkeypatch):
    lock = SimpleNamespace(works=True, active=False)

    @contextlib.contextmanager
    def running(on_fail):
        lock.active = lock.works
        yield lock
        lock.active = False

    monkeypatch.setattr(wakepy.keep, "running", running)
    return lock


def test_the_computer_is_kept_awake_for_every_trace_and_no_longer(wake_lock, tmp_path):
    awake = []
    bench = OwnBench(lambda _, counts: awake.append(wake_lock.active) or counts)
    settings = OwnBench.PARKED | {"scan.area_mm": [0, 0, 5, 0]}
    run_scan(tmp_path / "a.scan", settings=settings, **bench.devices).close()
    assert set(awake) == {True}
    assert not wake_lock.active


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
def test_without_a_desktop_systemd_is_asked(wake_lock, tmp_path, monkeypatch):
    wake_lock.works = False
    fake = tmp_path / "systemd-inhibit"
    fake.write_text(f'#!/bin/sh\ncat\necho "$@" > {tmp_path}/released\n')
    fake.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    with computer.kept_awake() as is_kept_awake:
        assert is_kept_awake
        assert not (tmp_path / "released").exists()
    assert "sleep" in (tmp_path / "released").read_text()
