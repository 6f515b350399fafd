"""How fluid the console is on a large scan, and how much memory it takes to open one."""

import contextlib
import statistics
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil
from playwright.sync_api import Browser, Page

from benchmarks.common import BACKWALL, Row, run_command
from benchmarks.short_traces import RATE_MHZ, STEP_MM, write_cube
from tests.browser import VIEWPORT, on_screen

_FLUID_MS, _PROMPT_MS = 1000 / 30, 300
_LONGEST_WAIT_MS = 600_000
# The time that the page spends drawing in each frame, of all its views together.
_TIME_THE_FRAMES = """
    window.frames_ms = new Map();
    const request = requestAnimationFrame;
    window.requestAnimationFrame = (draw) => request((frame) => {
        const started = performance.now();
        draw(frame);
        frames_ms.set(frame, (frames_ms.get(frame) ?? 0) + performance.now() - started);
    });
"""
_SHOWS = "([selector, text]) => document.querySelector(selector).textContent.includes(text)"


class Costs(NamedTuple):
    open_s: float
    frame_ms: float
    switch_ms: float
    point_ms: float
    server_mb: float
    page_mb: float


def large_scan(folder: Path, side: int) -> Path:
    path, cube_path = folder / f"{side}.scan", folder / "cube.npy"
    if path.exists():
        return path
    write_cube(cube_path, side)
    hints = ("--sample-rate-mhz", RATE_MHZ, "--step", STEP_MM, "--axes", "y,x,t")
    run_command("import", cube_path, "--out", path, *hints)
    cube_path.unlink()
    return path


@contextlib.contextmanager
def _console(path: Path) -> Iterator[tuple[str, psutil.Popen]]:
    command = [*BACKWALL, "console", path, "--port", "0", "--no-browser"]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1], process
        finally:
            process.terminate()


def _peak_mb(process: psutil.Process) -> float:
    """Only Linux keeps the peak. Elsewhere it is what the process has now."""
    with contextlib.suppress(OSError):
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return process.memory_info().rss / 1e6


def _frames_ms(page: Page) -> list[float]:
    on_screen(page, "#map", (0, 0))  # which waits for the frame
    return page.evaluate(
        "() => { const all = [...frames_ms.values()]; frames_ms.clear(); return all; }"
    )


def costs(browser: Browser, path: Path, side: int) -> Costs:
    middle_mm = side // 2 * STEP_MM
    with _console(path) as (url, server), browser.new_page(viewport=VIEWPORT) as page:
        page.set_default_timeout(_LONGEST_WAIT_MS)
        page.add_init_script(_TIME_THE_FRAMES)
        started_s = time.perf_counter()
        page.goto(url)
        page.wait_for_function(_SHOWS, arg=["#point-title", "Point"])
        open_s = time.perf_counter() - started_s

        switch_ms = []
        for index in (1, 0) * 3:
            _frames_ms(page)
            page.get_by_label("What the map shows").select_option(index=index)
            switch_ms.append(max(_frames_ms(page)))

        point_ms = []
        page.mouse.click(*on_screen(page, "#map", (middle_mm, middle_mm)))
        for _ in range(15):
            page.keyboard.press("ArrowRight")
            started_s = time.perf_counter()
            on_screen(page, "#map", (0, 0))
            place = page.locator("#map output").text_content().partition(" · ")[0]
            page.wait_for_function(_SHOWS, arg=["#point-title", place])
            point_ms.append(1e3 * (time.perf_counter() - started_s))

        frame_ms = []
        for notches in (-0.25, 0.25):
            for _ in range(20):
                page.mouse.wheel(0, 120 * notches)
                frame_ms.append(max(_frames_ms(page)))

        tabs = psutil.Process().children(recursive=True)
        page_mb = max(_peak_mb(tab) for tab in tabs if "--type=renderer" in " ".join(tab.cmdline()))
        medians = map(statistics.median, (frame_ms, switch_ms, point_ms))
        return Costs(open_s, *medians, _peak_mb(server), page_mb)


def large_scans(browser: Browser, folder: Path, with_a_million: bool) -> Iterator[Row]:
    small, large = (costs(browser, large_scan(folder, side), side) for side in (100, 317))
    for work, field, most_ms in (
        ("drawing a frame of all views while zooming", "frame_ms", _FLUID_MS),
        ("drawing another map", "switch_ms", _PROMPT_MS),
        ("from an arrow key to that point's A-scan", "point_ms", _PROMPT_MS),
    ):
        small_ms, large_ms = getattr(small, field), getattr(large, field)
        measured = f"{large_ms:.0f} ms ({large_ms / small_ms:.1f} × that at 10,000 points)"
        yield Row(
            f"100,000 points: {work}", f"under {most_ms:.0f} ms", measured, large_ms < most_ms
        )
    yield Row("100,000 points: opening", "", f"{large.open_s:.1f} s; {_memory(large)}", None)
    if with_a_million:
        huge = costs(browser, large_scan(folder, 1000), 1000)
        ratio = (huge.open_s / 1000**2) / (large.open_s / 317**2)
        yield Row(
            "1,000,000 points: opening",
            "time per point ≤ 1.2 × that of 100,000; under 1 GB",
            f"{ratio:.2f} × ({huge.open_s:.0f} s); {_memory(huge)}",
            ratio <= 1.2 and max(huge.server_mb, huge.page_mb) < 1000,
        )
        measured = f"{huge.frame_ms:.0f} ms a frame; {huge.point_ms:.0f} ms to an A-scan"
        yield Row("1,000,000 points: zooming, and choosing a point", "", measured, None)


def _memory(found: Costs) -> str:
    return f"{found.server_mb:.0f} MB in Backwall, {found.page_mb:.0f} MB in the browser's tab"
