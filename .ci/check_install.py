"""Installs Backwall as a newcomer would, from a wheel and from git, and uses it from nowhere."""

import re
import subprocess
import sys
import threading
import urllib.request
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
DEADLINE_S = 900


def run(*command: object, cwd: Path) -> None:
    subprocess.run(list(map(str, command)), cwd=cwd, check=True, timeout=DEADLINE_S)


def fetch(url: str) -> str:
    without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with without_proxy.open(url, timeout=30) as response:
        return response.read().decode()


def check_console(backwall: Path, folder: Path) -> None:
    command = [backwall, "console", "--no-browser"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as console:
        give_up = threading.Timer(60, console.kill)
        give_up.start()
        try:
            url = console.stdout.readline().split()[-1]
            base = url.partition("/?")[0] + re.search(r'<base href="(.*?)"', fetch(url))[1]
            page = CHECKOUT / "acquire/console"
            for asset in page.glob("static/**/*.*"):
                assert fetch(base + asset.relative_to(page).as_posix()), asset
        finally:
            give_up.cancel()
            console.terminate()


def check(source: object, home: Path) -> None:
    venv.create(home / "venv", with_pip=True)
    scripts = home / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
    (folder := home / "empty").mkdir()
    run(scripts / "pip", "install", "--quiet", source, cwd=folder)
    for command in ("init", "scan --out a.scan --no-refine", "report a.scan --out again.html"):
        run(scripts / "backwall", *command.split(), cwd=folder)
    assert "2 indications found" in (folder / "again.html").read_text("utf-8")
    check_console(scripts / "backwall", folder)
    print(f"Installed from {source}: scan, report and console work.")


if __name__ == "__main__":
    scratch = Path(sys.argv[1]).resolve()
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", CHECKOUT, cwd=scratch)
    check(next(scratch.glob("backwall-*.whl")), scratch / "from-wheel")
    check(f"git+{CHECKOUT.as_uri()}", scratch / "from-git")
