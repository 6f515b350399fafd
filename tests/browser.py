"""Finds and starts a Chromium that is already on this computer, and works the console in it."""

import os
import shutil
from pathlib import Path

VIEWPORT = {"width": 1366, "height": 768}

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
_ON_SCREEN = """async ([view, place]) => {
    const holder = document.querySelector(`${view} .plot`);
    do {
        await new Promise(requestAnimationFrame);
        await new Promise(requestAnimationFrame);
    } while (!holder.plot.frame);
    const [box, [x, y]] = [holder.getBoundingClientRect(), holder.plot.frame.pixel(place)];
    return [box.x + x, box.y + y];
}"""
_COLOUR = """([view, x, y]) => {
    const canvas = document.querySelector(`${view} canvas`), box = canvas.getBoundingClientRect();
    const { data } = canvas.getContext("2d").getImageData(x - box.x, y - box.y, 1, 1);
    return `#${[...data.slice(0, 3)].map((value) => value.toString(16).padStart(2, 0)).join("")}`;
}"""


def find_chromium(playwright):
    candidates = [os.environ.get("BACKWALL_CHROMIUM"), *map(shutil.which, _NAMES)]
    candidates.append(playwright.chromium.executable_path)
    return next((path for path in candidates if path and Path(path).exists()), None)


def launch(playwright):
    return playwright.chromium.launch(executable_path=find_chromium(playwright), args=_QUIET)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()


def enter(page, label, text):
    page.get_by_label(label, exact=True).locator("visible=true").first.fill(text)
    page.keyboard.press("Tab")


def keys(page, *names):
    for name in names:
        page.keyboard.press(name)


def on_screen(page, view, place):
    """Where a place, in the units of a view such as "#map", is drawn."""
    return page.evaluate(_ON_SCREEN, [view, place])


def colour_at(page, view, place):
    return page.evaluate(_COLOUR, [view, *on_screen(page, view, place)])


def click(page, view, place):
    page.mouse.click(*on_screen(page, view, place))


def drag(page, view, start, end, button="left"):
    start, end = on_screen(page, view, start), on_screen(page, view, end)
    page.mouse.move(*start)
    page.mouse.down(button=button)
    page.mouse.move(*end, steps=2)
    page.mouse.up(button=button)


def fits_the_screen(page):
    size = "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
    return page.evaluate(size) == list(VIEWPORT.values())
