"""What the console's page costs: for each update, to the scan that it watches, and on large scans.

python -m benchmarks.console [--million]
"""

import json
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

from acquire.config.load import load_config
from acquire.console.feed import ScanFeed
from acquire.console.folder import DataFolder
from acquire.console.server import ConsoleServer
from acquire.console.session import Session
from acquire.scanfile.reader import ScanReader
from benchmarks.common import Row, print_table
from benchmarks.console_large import large_scans
from tests.browser import VIEWPORT, launch

_UPDATES = 30
_TIME_THE_HANDLER = """
    window.handled = [];
    const { set } = Object.getOwnPropertyDescriptor(WebSocket.prototype, "onmessage");
    Object.defineProperty(WebSocket.prototype, "onmessage", { set(handler) {
        set.call(this, (event) => {
            let drawingFrom;
            requestAnimationFrame(() => { drawingFrom = performance.now(); });
            const started = performance.now();
            handler(event);
            const took = performance.now() - started;
            if (!event.data.includes?.('"whole": false')) return;
            // The page draws in the next frame, between these two callbacks.
            requestAnimationFrame(() => handled.push(took + performance.now() - drawingFrom));
        });
    } });
"""


def update_costs(browser: Browser, folder: Path) -> Iterator[Row]:
    """The scan goes on by a few points at a time, from point 500 and again from 10,000."""
    settings = {"scan.step_mm": 1, "scan.area_mm": [0, 0, 105, 95], "simulator.fault_rate": 0}
    with ConsoleServer(Session(DataFolder(folder), load_config(None, settings))) as server:
        page = browser.new_page(viewport=VIEWPORT)
        page.add_init_script(_TIME_THE_HANDLER)
        page.goto(server.url)
        server.session.start()
        job, costs = server.session.job, []

        def run_to(point: int) -> None:
            server.session.pause(False)
            while job.run.progress.done < point:
                time.sleep(0.001)
            server.session.pause(True)
            page.wait_for_timeout(350)

        for start in (500, 10_000):
            run_to(start)
            feed, server_ms, sizes = ScanFeed(job.path), [], []
            feed.update()
            page.evaluate("handled.length = 0")
            for _ in range(_UPDATES):
                run_to(job.run.progress.done + 2)
                started_s = time.thread_time()
                sizes.append(len(json.dumps(feed.update())) / 1e3)
                server_ms.append(1e3 * (time.thread_time() - started_s))
            costs.append(
                [statistics.median(each) for each in (server_ms, page.evaluate("handled"), sizes)]
            )
        page.close()
    for (what, unit), early, late in zip(
        (("server", "ms"), ("browser", "ms"), ("size", "kB")), *costs, strict=True
    ):
        measured = f"{late / early:.2f} × ({late:.3g} {unit} against {early:.3g})"
        yield Row(
            f"A page update at point 10,000: {what}",
            "≤ 2 × at point 500",
            measured,
            late <= 2 * early,
        )


def slowdown(browser: Browser, folder: Path) -> Iterator[Row]:
    for speed, pace, is_target in ((10, "10 × real time", True), (1e6, "instant devices", False)):
        settings = {"simulator.speed": speed, "simulator.fault_rate": 0, "refine.enabled": False}
        seconds = {False: [], True: []}
        for watched in (False, True) * 3:
            with ConsoleServer(Session(DataFolder(folder), load_config(None, settings))) as server:
                page = browser.new_page(viewport=VIEWPORT)
                page.goto(server.url if watched else "about:blank")
                server.session.start()
                while server.session.job.running:
                    time.sleep(0.1)
                page.close()
                with ScanReader(server.session.job.path) as scan:
                    times_s = [each.time_s for each in scan.attempts() if each.purpose == "scan"]
                seconds[watched].append(times_s[-1] - times_s[0])
        alone_s, watched_s = (statistics.median(seconds[watched]) for watched in (False, True))
        measured = f"{watched_s / alone_s - 1:+.1%} ({watched_s:.1f} s against {alone_s:.1f} s)"
        met = watched_s < 1.1 * alone_s if is_target else None
        yield Row(f"A scan with a page open, {pace}", "under 10% slower" * is_target, measured, met)


def measure(with_a_million: bool = False) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = launch(playwright)
        yield from update_costs(browser, Path(folder))
        yield from slowdown(browser, Path(folder))
        yield from large_scans(browser, Path(folder), with_a_million)


if __name__ == "__main__":
    sys.exit(print_table(measure("--million" in sys.argv)))
