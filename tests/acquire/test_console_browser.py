"""The operator's whole job, in a real headless Chromium."""

import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from acquire import open_scan
from acquire.config.load import load_config
from acquire.console.desk import Desk
from acquire.console.folder import DataFolder
from acquire.console.server import ConsoleServer
from tests.browser import find_chromium, launch
from tests.scans import DAMAGED

PART = "<img src=x onerror=alert(1)><b>7"
expect.set_options(timeout=60_000)


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        if find_chromium(playwright) is None:
            assert not os.environ.get("BACKWALL_NEEDS_BROWSER"), "CI must have a browser"
            pytest.skip("needs Chromium or Chrome; BACKWALL_CHROMIUM can name it")
        page, problems = launch(playwright).new_page(viewport={"width": 1366, "height": 768}), []
        page.on("pageerror", problems.append)
        page.on("dialog", problems.append)
        page.on(
            "request", lambda request: "//127.0.0.1:" in request.url or problems.append(request.url)
        )
        yield page
        assert problems == []


def serving(folder, scan="", **settings):
    return ConsoleServer(Desk(DataFolder(folder), load_config(None, settings)), scan=scan)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def on_map(page, x_mm, y_mm, area_mm=(50, 40)):
    """Where a position of the plate is on the screen, by the margins that the map keeps."""
    box = page.locator("#maps canvas").nth(1).bounding_box()
    room = (box["width"] - 104, box["height"] - 44)
    scale = min(room[0] / (area_mm[0] + 5), room[1] / (area_mm[1] + 5))
    centre = (box["x"] + 44 + room[0] / 2, box["y"] + 8 + room[1] / 2)
    return centre[0] + scale * (x_mm - area_mm[0] / 2), centre[1] - scale * (y_mm - area_mm[1] / 2)


def fits_the_screen(page):
    return page.evaluate(
        "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
    ) == [1366, 768]


def test_set_up_scan_pause_reload_continue_review_download(page, tmp_path):
    plate = {
        "simulator.plate.impacts": [{"x_mm": 35, "y_mm": 20, "radius_mm": 4}],
        "simulator.speed": 40,
    }
    with serving(tmp_path, **plate) as server:
        page.goto(server.url)
        press(page, "Connect")
        press(page, "Home")
        press(page, "To origin")
        page.get_by_label("Gain").fill("52")
        page.keyboard.press("Enter")
        expect(page.locator("#signal")).to_contain_text("clipped. Lower the gain")
        page.get_by_label("Gain").fill("40")
        page.get_by_label("Jog distance").select_option("50")
        for button in ("x +", "y +"):
            press(page, button)
        page.get_by_label("Jog distance").select_option("10")
        press(page, "y −")
        press(page, "Take the second corner from the table")
        expect(page.locator("#point-count")).to_have_text("99 points")
        expect(page.locator("#estimate")).to_contain_text("About")
        press(page, "Measure free head…")
        press(page, "Measure")
        page.get_by_label("Part").fill(PART)
        press(page, "Save as config.yaml")
        expect(page.locator("#notice")).to_contain_text("Saved")
        saved = load_config(tmp_path / "config.yaml")
        assert (saved.inspection.part, saved.scan.area_mm) == (PART, (0, 0, 50, 40))
        assert saved.free_head.file.startswith(str(tmp_path))
        assert fits_the_screen(page)

        press(page, "Start scan")
        expect(page.locator("#run-facts")).to_contain_text(re.compile(r"^[1-9]\d* of"))
        press(page, "Pause")
        page.reload()
        expect(page.locator("#status")).to_have_text("Paused")
        expect(page.locator("#run-name")).to_have_text(PART)
        expect(page.locator("#point-title")).to_contain_text("Latest")
        assert fits_the_screen(page)
        paused_at = server.desk.job.run.progress.done
        page.wait_for_timeout(400)
        assert server.desk.job.run.progress.done == paused_at
        press(page, "Continue")

        expect(page.locator("#headline")).to_have_text("1 indication found")
        expect(page.locator("body")).to_have_attribute("data-view", "review")
        page.mouse.click(*on_map(page, 35, 20))
        expect(page.locator("#point-title")).to_have_text("Point: x 35 mm, y 20 mm")
        expect(page.locator("#point-facts dd").first).to_have_text("damaged")
        for chart in ("Posterior", "B-scan along x"):
            press(page, chart)
        expect(page.locator("#chart-note")).to_have_text("y = 20 mm")
        assert page.locator("img").count() == 0

        with page.expect_download(timeout=90_000) as download:
            page.get_by_role("link", name="Report").click()
        report = download.value.path().read_text("utf-8")
        assert "1 indication found" in report
        assert PART not in report


@pytest.mark.usefixtures("no_pictures")
def test_review_by_keyboard_then_rescan_reference_and_replay(page, recorded, tmp_path):
    path = shutil.copy(recorded, tmp_path / "plate.scan")
    with serving(tmp_path, "plate.scan") as server:
        page.goto(server.url)
        page.locator("#indications button").first.press("Enter")
        expect(page.locator("#point-facts")).to_contain_text("lost back wall")
        page.mouse.click(*on_map(page, 5, 5))
        expect(page.locator("#point-title")).to_contain_text("x 5 mm, y 5 mm")
        for key, place in (
            ("Shift+ArrowRight", "x 10 mm, y 5"),
            ("Shift+ArrowUp", "x 10 mm, y 10"),
        ):
            page.keyboard.press(key)
            expect(page.locator("#point-title")).to_contain_text(place)
        expect(page.locator("#selection-text")).to_have_text("x 5 to 10 mm, y 5 to 10 mm")

        def job_ends_after(button):
            before = server.desk.job
            press(page, button)
            page.wait_for_function("() => document.querySelector('#selection').hidden")
            assert server.desk.job is not before
            while server.desk.job.running:
                page.wait_for_timeout(100)
            expect(page.locator("#replay")).to_be_enabled()
            expect(page.locator("#replay")).to_be_visible()

        job_ends_after("Rescan at 1 mm")
        page.mouse.move(*on_map(page, -2, -2))
        page.mouse.down()
        page.mouse.move(*on_map(page, 22, 42))
        page.mouse.up()
        job_ends_after("Use as sound reference")
        press(page, "Add gate…")
        for label, text in (("Name", "wall"), ("From (µs)", "12"), ("To (µs)", "20")):
            page.get_by_label(label, exact=True).fill(text)
        press(page, "Add")
        page.get_by_label("What this map shows").last.select_option("wall_amplitude")
        expect(page.locator("#indications")).to_contain_text("Gate wall loss")
        press(page, "Replay")
        expect(page.locator("#notice")).to_contain_text("identical")
    with open_scan(path) as scan, open_scan(recorded) as original:
        assert scan.info["points"] == original.info["points"] + 36 - 4
        assert scan.info["thresholds"] != original.info["thresholds"]


@pytest.mark.usefixtures("no_pictures")
def test_a_fault_says_what_to_do_and_stop_and_resume_work(page, tmp_path):
    with serving(tmp_path, **DAMAGED | {"simulator.speed": 30, "refine.enabled": False}) as server:
        page.goto(server.url)
        page.get_by_label("Step (mm)").fill("0")
        press(page, "Start scan")
        expect(page.locator("#notice")).to_contain_text("step_mm")
        assert server.desk.job is None
        page.get_by_label("Step (mm)").fill("5")
        press(page, "Start scan")
        expect(page.locator("#run-facts")).to_contain_text(re.compile(r"^[1-9]\d* of"))
        press(page, "■ Stop")
        expect(page.locator("#notice")).to_contain_text("The scan was stopped")

        bench = server.desk._simulators
        assert bench.detector.panel.volts == 0
        bench.lift_probe(True)
        page.locator("#notice-resume").click()
        expect(page.locator("#notice")).to_contain_text(re.compile("couplant.*press Resume"))
        bench.lift_probe(False)
        page.locator("#notice-resume").click()
        expect(page.locator("#headline")).to_have_text("1 indication found")
