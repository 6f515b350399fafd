"""The operator's and the inspector's whole job, in a real headless Chromium."""

import contextlib
import csv
import os
import re
import shutil
import time

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect, sync_playwright

from acquire import open_scan
from acquire.config.load import load_config
from acquire.console.folder import DataFolder
from acquire.console.server import ConsoleServer
from acquire.console.session import Session
from acquire.control.run import Progress
from acquire.review.legend import VERDICTS
from acquire.scanfile.reader import ScanReader
from tests.browser import (
    VIEWPORT,
    click,
    colour_at,
    drag,
    enter,
    find_chromium,
    fits_the_screen,
    keys,
    launch,
    on_screen,
    open_tab,
    press,
)
from tests.scans import DAMAGED

pytestmark = pytest.mark.usefixtures("no_pictures")

MARKUP = "<img src=x onerror=alert(1)><b>7"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def shared_page():
    with sync_playwright() as playwright:
        if find_chromium(playwright) is None:
            assert not os.environ.get("BACKWALL_NEEDS_BROWSER"), "CI must have a browser"
            pytest.skip("needs Chromium or Chrome; BACKWALL_CHROMIUM can name it")
        page, problems = launch(playwright).new_page(viewport=VIEWPORT), []
        page.set_default_timeout(60_000)
        page.on("pageerror", problems.append)
        page.on("dialog", problems.append)
        page.on(
            "request", lambda request: "//127.0.0.1:" in request.url or problems.append(request.url)
        )
        yield page, problems


@pytest.fixture
def page(shared_page):
    page, problems = shared_page
    problems.clear()
    yield page
    assert problems == []


@contextlib.contextmanager
def console(page, folder, scan="", **settings):
    session = Session(DataFolder(folder), load_config(None, settings))
    with ConsoleServer(session, scan=scan) as server:
        page.goto(server.url)
        yield session
        assert page.locator("img").count() == 0
        assert fits_the_screen(page)
        page.goto("about:blank")


@pytest.fixture
def reviewed(page, recorded, tmp_path):
    """The path of a scan that is open in the page, with the cursor on its one indication."""
    path = shutil.copy(recorded, tmp_path / "plate.scan")
    with console(page, tmp_path, "plate.scan"):
        expect(page.locator("#point-title")).to_have_text("Point: x 35 mm, y 20 mm")
        yield path


def hold_for_the_operator(monkeypatch, session):
    """The first scan waits at its tenth point for Pause or Stop, however slow the browser is."""
    tick = Progress.tick

    def waiting(progress):
        tick(progress)
        if progress.done == 10:
            monkeypatch.setattr(Progress, "tick", tick)
            run, deadline_s = session.job.run, time.monotonic() + 120
            while not (run.pause.is_set() or run.stop.wait(0.02)) and time.monotonic() < deadline_s:
                pass

    monkeypatch.setattr(Progress, "tick", waiting)


def stored(path):
    with ScanReader(path) as scan:
        return scan.config


def info(path):
    with open_scan(path) as scan:
        return scan.info


def made(page, what):
    """Waits until the server has made this change, and the page shows its result."""
    expect(page.locator("#undo")).to_have_attribute("title", f"Undo: {what}")
    expect(page.locator("#status")).to_have_text("Idle")


def figures(page, view, pattern):
    output = page.locator(f"{view} output")
    expect(output).to_contain_text(re.compile(pattern))
    found = re.search(pattern, output.text_content()).groups()
    return [float(text.replace("−", "-")) for text in found]


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name, exact=True).click()
    return started.value.path()


def test_set_up_scan_pause_reload_and_continue(page, tmp_path, monkeypatch):
    plate = {
        "simulator.plate.impacts": [{"x_mm": 35, "y_mm": 20, "radius_mm": 4}],
        "simulator.speed": 1000,
        "refine.enabled": False,
    }
    with console(page, tmp_path, **plate) as session:
        for button in ("Connect", "Home", "To origin"):
            press(page, button)
        enter(page, "Gain (dB)", "56")
        expect(page.locator("#signal")).to_contain_text("clipped. Lower the gain")
        enter(page, "Gain (dB)", "40")

        page.mouse.move(*on_screen(page, "#live", (20, 0)))
        page.mouse.wheel(0, -240)
        press(page, "Record only what is in view")
        expect(page.get_by_label("Range (µs)")).to_have_value("16")
        assert session.config.detector.delay_us == pytest.approx(11.1, abs=0.2)
        page.wait_for_function(
            "() => document.querySelector('#live .plot').plot.xAxis.whole[0] > 10"
        )
        enter(page, "Delay (µs)", "0")
        enter(page, "Range (µs)", "35")

        page.get_by_label("Jog distance").select_option("50")
        press(page, "x −")
        expect(page.locator("#notice")).to_contain_text("beyond the table's travel")
        assert "scan" not in page.locator("#notice-what").text_content()
        for button in ("x +", "y +"):
            press(page, button)
        page.get_by_label("Jog distance").select_option("10")
        press(page, "y −")
        press(page, "Take the second corner from the table")
        expect(page.locator("#point-count")).to_have_text("99 points")
        expect(page.locator("#estimate")).to_contain_text("About")
        press(page, "Measure free head…")
        press(page, "Measure")
        enter(page, "Part", MARKUP)
        press(page, "Save as config.yaml")
        expect(page.locator("#notice")).to_contain_text("Saved")
        saved = load_config(tmp_path / "config.yaml")
        assert (saved.inspection.part, saved.scan.area_mm) == (MARKUP, (0, 0, 50, 40))
        assert saved.free_head.file.startswith(str(tmp_path))
        assert fits_the_screen(page)

        hold_for_the_operator(monkeypatch, session)
        press(page, "Start scan")
        expect(page.locator("#run-facts")).to_contain_text("10 of 99 points")
        press(page, "Pause")
        expect(page.locator("#status")).to_have_text("Paused")
        page.reload()
        expect(page.locator("#status")).to_have_text("Paused")
        expect(page.locator("#run-name")).to_have_text(MARKUP)
        assert session.job.run.progress.done < 99
        press(page, "Continue")
        expect(page.locator("#headline")).to_have_text("1 indication found")
        expect(page.locator("body")).to_have_attribute("data-view", "review")
        assert re.search(
            r" · 20\d\d-\d\d-\d\d \d\d:\d\d:\d\d$", page.locator("#scans").inner_text()
        )


def test_a_fault_says_what_to_do_and_stop_and_resume_work(page, tmp_path, monkeypatch):
    settings = DAMAGED | {"refine.enabled": False}
    with console(page, tmp_path, **settings) as session:
        page.get_by_label("Step (mm)").fill("0")
        press(page, "Start scan")
        expect(page.locator("#notice")).to_contain_text("Step (mm) cannot be '0'")
        assert session.job is None
        page.get_by_label("Step (mm)").fill("5")
        hold_for_the_operator(monkeypatch, session)
        press(page, "Start scan")
        expect(page.locator("#run-facts")).to_contain_text(re.compile("^10 of"))
        press(page, "■ Stop")
        expect(page.locator("#notice")).to_contain_text("The scan was stopped")

        bench = session._simulators
        assert bench.detector.panel.volts == 0
        bench.lift_probe(True)
        page.locator("#notice-resume").click()
        expect(page.locator("#notice")).to_contain_text(re.compile("couplant.*press Resume"))
        bench.lift_probe(False)
        page.locator("#notice-resume").click()
        expect(page.locator("#headline")).to_have_text("1 indication found")


def test_the_views_are_linked_and_zoom_and_measure(page, reviewed):
    page.get_by_label("What the map shows").select_option("verdict")
    assert colour_at(page, "#map", (5, 5)) == VERDICTS["sound"].colour
    assert colour_at(page, "#map", (35, 20)) == VERDICTS["lost_back_wall"].colour
    page.get_by_label("What the map shows").select_option("c")
    page.get_by_label("Palette").select_option("grey")
    enter(page, "Upper end of the map's colours", "2")
    enter(page, "Lower end of the map's colours", "1")
    assert colour_at(page, "#map", (5, 5)) == "#000000"

    # The back wall, near 14 µs, is what this point lacks and its sound neighbour has.
    click(page, "#a-scan", (14, 0))
    assert figures(page, "#a-scan", r"(−\d+\.\d) dB vs neighbour")[0] < -12
    assert colour_at(page, "#b-scan-x", (35, 14)) < colour_at(page, "#b-scan-x", (10, 14))
    click(page, "#b-scan-x", (10, 14))
    expect(page.locator("#map output")).to_contain_text("x 10 mm, y 20 mm · sound")
    expect(page.locator("#b-scan-y output")).to_contain_text("x = 10 mm")
    expect(page.locator("#point-title")).to_have_text("Point: x 10 mm, y 20 mm")

    drag(page, "#map", (4, 4), (16, 6))
    with open_scan(reviewed) as scan:
        points = scan.points
        speeds = points["c"][(points["y_mm"] == 5) & np.isin(points["x_mm"], (5, 10, 15))]
    shown = re.findall(r"[\d.]+", page.locator("#selection-values").text_content())
    expected = [speeds.min(), speeds.max(), speeds.mean()]
    assert list(map(float, shown)) == pytest.approx(expected, abs=1e-4)

    press(page, "Measure")
    drag(page, "#map", (5, 5), (35, 40))
    assert figures(page, "#map", r"Distance ([\d.]+) mm") == pytest.approx([46.1], abs=0.3)
    # The plate has c = 0.224 and b = 0.12: an echo each 2/c µs, exp(-b/c) of the one before.
    between_echoes = r"Δt ([\d.]+) µs.* (−[\d.]+) dB"
    for view, start, end in (("#a-scan", (14, 0), (22.9, 0)), ("#b-scan-y", (20, 14), (20, 22.9))):
        drag(page, view, start, end)
        assert figures(page, view, between_echoes) == pytest.approx([8.93, -4.65], abs=1)

    def pixels_per_mm(view):
        return (on_screen(page, view, (11, 20))[0] - on_screen(page, view, (1, 20))[0]) / 10

    before = {view: pixels_per_mm(view) for view in ("#map", "#b-scan-x")}
    pointer = on_screen(page, "#map", (25, 20))
    page.mouse.move(*pointer)
    page.mouse.wheel(0, -240)
    for view, scale in before.items():
        assert pixels_per_mm(view) == pytest.approx(2.25 * scale, rel=0.01)
    drag(page, "#map", (30, 20), (25, 20), "right")
    assert on_screen(page, "#map", (30, 20)) == pytest.approx(pointer, abs=3)

    page.locator("#a-scan").get_by_label("Fill the window").click()
    assert page.locator("#a-scan .plot").bounding_box()["height"] > 600
    expect(page.locator("#stop")).to_be_in_viewport()
    with page.expect_download() as started:
        press(page, "Save picture")
    picture = imread(started.value.path(), format="png")
    assert picture.shape[1] > 1300
    assert (picture[..., :3].max(axis=2) < 0.4).sum() > 2000  # the trace's ink


def test_gates_and_areas_are_drawn_and_undone(page, reviewed):
    press(page, "Gate")
    drag(page, "#a-scan", (12, 20), (18, 20))
    made(page, "add gate A")
    drag(page, "#a-scan", (18, 20), (20, 20))
    made(page, "resize gate A")
    (gate,) = stored(reviewed).gates
    assert (gate.start_us, gate.end_us, gate.threshold * 100) == pytest.approx((12, 20, 20), abs=1)
    page.get_by_label("What the map shows").select_option("A_amplitude")
    open_tab(page, "Gates")
    enter(page, "Name", "1st")
    expect(page.locator("#notice")).to_contain_text("The name of gate 1 cannot be '1st'")
    expect(page.get_by_label("Name", exact=True)).to_have_value("A")
    click(page, "#a-scan", (16, 20))
    keys(page, "Delete")
    made(page, "delete gate A")
    assert stored(reviewed).gates == ()

    press(page, "Polygon")
    for corner in ((2, 2), (14, 2), (2, 14)):
        click(page, "#map", corner)
    press(page, "Leave out")
    made(page, "draw the left-out area")
    (shape,) = stored(reviewed).part.leave_out_mm
    assert [round(mm) for corner in shape for mm in corner] == [2, 2, 14, 2, 2, 14]
    expect(page.locator("#area-list")).to_contain_text("3 corners")
    press(page, "Reshape Left out 1")
    drag(page, "#map", (14, 2), (9, 2))
    press(page, "Leave out")
    made(page, "reshape the left-out area")
    (shape,) = stored(reviewed).part.leave_out_mm
    assert [round(mm) for corner in shape for mm in corner] == [2, 2, 9, 2, 2, 14]

    before = info(reviewed)
    drag(page, "#map", (33, 18), (37, 22))
    press(page, "Reference")
    made(page, "draw the reference")
    assert info(reviewed)["thresholds"] != before["thresholds"]
    page.reload()
    made(page, "draw the reference")
    keys(page, "Control+z")
    made(page, "reshape the left-out area")
    expect(page.locator("#headline")).to_have_text(before["headline"])
    assert info(reviewed)["indications"] == before["indications"]


def test_from_indication_to_decision_by_keyboard_alone(page, reviewed):
    def tab_to(selector, key="Tab"):
        for _ in range(60):
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
            keys(page, key)
        pytest.fail(f"the keyboard cannot reach {selector}")

    def choose_tab(*arrows):
        tab_to("[role=tab]", "Shift+Tab")
        keys(page, *arrows, "Tab")

    def fill(selector, text):
        tab_to(selector)
        page.keyboard.type(text)
        keys(page, "Tab")

    (found,) = info(reviewed)["indications"]
    keys(page, "1", *["ArrowLeft"] * 25, "5")
    choose_tab("ArrowDown")
    page.keyboard.type("12.5\n")
    expect(page.locator("#calibration")).to_contain_text("at (0.0, 20.0) mm")
    # The plate's c is 0.224 thicknesses in a µs.
    assert stored(reviewed).calibration.velocity_m_s == pytest.approx(12.5 * 224, rel=0.02)
    tab_to("#a-scan canvas", "Shift+Tab")
    expect(page.locator("#point-facts")).to_contain_text("Thickness12.5 mm")
    keys(page, *["Shift+ArrowRight"] * 6, "ArrowUp")
    assert figures(page, "#a-scan", r"depth (1[\d.]+) mm") == pytest.approx([12.5], abs=0.5)

    tab_to("[role=tab]")
    choose_tab("ArrowRight")
    fill("[data-setting$=max_area_mm2]", "10")
    expect(page.locator("#ruling")).to_contain_text("Reject")
    tab_to("[role=tab]", "Shift+Tab")
    keys(page, "n")
    expect(page.locator(".entry:focus")).to_contain_text(found["words"]["area"])
    fill("#finding-form [name=by]", "Ann")
    fill("#finding-form [name=comment]", MARKUP)
    tab_to("[value=dismiss]")
    keys(page, "Enter")
    expect(page.locator("#ruling")).to_contain_text("Accept")
    expect(page.locator("#finding-remarks")).to_contain_text(MARKUP)

    tab_to("#map canvas", "Shift+Tab")
    keys(page, "m", *["ArrowLeft"] * 3)
    expect(page.locator("#map output")).to_contain_text("Distance")
    keys(page, "Escape", *["ArrowLeft"] * 25, "Shift+ArrowRight", "Shift+ArrowUp")
    expect(page.locator("#selection-text")).to_have_text("x 0 to 5 mm, y 20 to 25 mm")
    tab_to("#add-finding")
    keys(page, "Enter", "Enter")
    expect(page.locator("#headline")).to_have_text("2 indications found, 1 dismissed")
    expect(page.locator("#ruling")).to_contain_text("Reject")

    open_tab(page, "Report")
    enter(page, "Procedure", MARKUP)
    report = download(page, "HTML report").read_text("utf-8")
    assert "2 indications found, 1 dismissed" in report
    assert "onerror=alert(1)&gt;" in report
    assert MARKUP not in report
    rows = csv.DictReader(download(page, "Indications as CSV").read_text("utf-8-sig").splitlines())
    assert [(row["state"], row["source"]) for row in rows] == [
        ("dismissed", "analysis"),
        ("confirmed", "inspector"),
    ]


def test_retest_rescan_replay_and_compare(page, reviewed, recorded, tmp_path):
    shutil.copy(recorded, tmp_path / "earlier.scan")
    drag(page, "#map", (4, 4), (6, 6))
    press(page, "Retest")
    expect(page.locator("#notice")).to_contain_text(re.compile(r"Retested 1 point:\s.*confirmed"))
    drag(page, "#map", (4.8, 4.8), (7.2, 7.2))
    progress = page.locator("#run-facts").text_content()
    press(page, "Rescan at 1 mm")
    expect(page.locator("#run-facts")).not_to_have_text(progress)
    press(page, "Replay")
    expect(page.locator("#notice")).to_contain_text("identical")
    assert info(reviewed)["points"] > info(recorded)["points"]

    expect(page.locator("#scans")).to_have_value("plate-replay.scan")
    open_tab(page, "Compare")
    page.get_by_label("An earlier scan of this part").select_option("earlier.scan")
    expect(page.locator("#changes-headline")).to_have_text("1 unchanged")
    open_tab(page, "Report")
    assert "1 unchanged" in download(page, "HTML report").read_text("utf-8")


def test_a_file_is_uploaded_previewed_and_imported(page, tmp_path):
    time_us = np.arange(400) / 50
    echoes = sum(np.exp(-(((time_us - at_us) / 0.2) ** 2)) / at_us for at_us in (1, 3, 5, 7))
    noise = np.random.default_rng(0).normal(0, 0.002, (5, 6, 400))
    np.save(tmp_path / "tank 3.npy", echoes * np.sin(2 * np.pi * 5 * time_us) + noise)
    (tmp_path / "data").mkdir()
    with console(page, tmp_path / "data"):
        press(page, "Review")
        press(page, "Open a file…")
        expect(page.locator("#import")).to_be_visible()
        page.locator("#upload").set_input_files(tmp_path / "tank 3.npy")
        expect(page.locator("#remarks")).to_contain_text("which with “Axes”")
        enter(page, "Axes", "y,x,t")
        expect(page.locator("#remarks")).to_contain_text("“Rate (MS/s)”")
        expect(page.locator("#import-go")).to_be_disabled()
        enter(page, "Rate (MS/s)", "50")
        enter(page, "Steps (mm)", "2")
        expect(page.locator("#understood")).to_contain_text("30, of 400 samples")
        expect(page.locator("#understood")).to_contain_text("x 0 to 10 mm, y 0 to 8 mm")
        assert not list((tmp_path / "data").glob("*.scan"))
        press(page, "Import")
        expect(page.locator("#scans")).to_have_value("tank-3.scan")
        expect(page.locator("#point-title")).to_contain_text("Point")
        # Up goes from one echo's peak to the next.
        page.locator("#a-scan canvas").last.focus()
        keys(page, "ArrowUp", "m", "ArrowUp")
        measured = figures(page, "#a-scan", r"Δt ([\d.]+) µs.* (−[\d.]+) dB")
        assert measured == pytest.approx([2, 20 * np.log10(1 / 3)], abs=0.2)

        press(page, "Open a file…")
        one_trace = np.c_[time_us / 1e6, np.load(tmp_path / "tank 3.npy")[0, 0]]
        np.savetxt(tmp_path / "one.csv", one_trace, delimiter=",", header="s,V", comments="")
        expect(page.locator("#import")).to_be_visible()
        page.locator("#upload").set_input_files(tmp_path / "one.csv")
        press(page, "Import")
        expect(page.locator("#map")).to_be_hidden()
        expect(page.locator("#point-facts")).to_contain_text(
            re.compile(r"trip(2|2\.00\d|1\.99\d) µs")
        )


def test_one_flagged_or_uninspected_point_shows_among_many_on_one_pixel(page, reviewed):
    paint = """async (label) => {
        const load = (name) => import(new URL(`static/${name}.js`, document.baseURI));
        const [{ keysOf, paintCells }, { Points }, { state }] = await Promise.all(
            ["plots/cells", "points", "state"].map(load));
        const { conditions } = state.scan;
        const code = (start) => conditions.findIndex((each) => each.label.startsWith(start));
        const column = (value) => Float32Array.from({ length: 900 }, (_, row) => value(row));
        const points = new Points({
            x_mm: column((row) => row % 30),
            y_mm: column((row) => Math.floor(row / 30)),
            step_mm: column(() => 1),
            condition: column((row) => code(row === 400 ? label : "sound")),
        }, 1);
        const pixels = new Uint32Array(9), scan = { points, conditions };
        const frame = { width: 3, height: 3, xRange: [-0.5, 29.5], yRange: [-0.5, 29.5] };
        const keys = keysOf(scan, null, [0, 1], Number, true);
        paintCells(pixels, frame, scan, keys, new Uint32Array(256));
        return new Set(pixels).size;
    }"""
    colours = {label: page.evaluate(paint, label) for label in ("sound", "early", "poor", "could")}
    assert colours == {"sound": 1, "early": 2, "poor": 2, "could": 2}
