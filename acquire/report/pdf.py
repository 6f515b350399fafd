"""Sets a report as a PDF, with Typst. The content goes in as JSON, so none of it can be markup."""

import json
import re
import shutil
import tempfile
import unicodedata
from dataclasses import is_dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import typst

from acquire.errors import BackwallError
from acquire.outputs import MAKER
from acquire.report.blocks import Banner, Report
from acquire.report.fonts import OWN_FILES, choose_fonts

_DIRECTION_CONTROLS = re.compile("[\u202a-\u202e\u2066-\u2069]")
_UNBREAKABLE = re.compile(r"[!-~\u00c0-\u02ff\u0370-\u0481]{41,}")
_RIGHT_TO_LEFT = ("R", "AL")
_MOST_NAMED = 8


def write_pdf(report: Report, path: Path) -> list[str]:
    """Returns a warning, which the PDF carries too, if a character has no font."""
    fonts = choose_fonts(json.dumps(_as_data(report, set(), None), ensure_ascii=False))
    warnings = [_missing_font(fonts.missing)] if fonts.missing else []
    if warnings:
        report = replace(report, blocks=[Banner("warning", "Warning.", warnings), *report.blocks])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        content = _as_data(report, fonts.missing, folder)
        content |= {"fonts": fonts.families, "maker": MAKER}
        (folder / "report.json").write_text(json.dumps(content), "ascii")
        (folder / "report.typ").write_bytes(files(__package__).joinpath("report.typ").read_bytes())
        for font in OWN_FILES:
            shutil.copyfile(font, folder / font.name)
        try:
            pdf = typst.compile(
                str(folder / "report.typ"),
                root=name,
                font_paths=[name],
                ignore_system_fonts=len(fonts.families) == 1,
            )
        except typst.TypstError as error:
            raise BackwallError(
                f"the PDF could not be set: {error.message}. Write the report as .html"
            ) from error
    path.write_bytes(pdf)
    return [f"Warning: {warning}" for warning in warnings]


def _missing_font(characters: set[str]) -> str:
    scripts = sorted({unicodedata.name(each, "unknown").split()[0] for each in characters})
    named = ", ".join(each if each == "CJK" else each.title() for each in scripts[:_MOST_NAMED])
    return (
        f"This computer has no font for some characters ({named}), so the PDF shows their codes, "
        f"such as {_code(min(characters))}. Install a font that has them, such as Noto Sans for "
        "that script, and write the report again. The HTML report has the text as it is."
    )


def _code(character: str) -> str:
    return f"[U+{ord(character):04X}]"


def _as_data(value: Any, missing: set[str], folder: Path | None) -> Any:
    """Each block gets its `kind`. A picture becomes a file in `folder`, and is given by name."""
    if isinstance(value, str):
        return _settable(value, missing)
    if isinstance(value, bytes):
        return folder and _store_picture(value, folder)
    if isinstance(value, list | tuple):
        return [_as_data(each, missing, folder) for each in value]
    if is_dataclass(value):
        parts = {name: _as_data(each, missing, folder) for name, each in vars(value).items()}
        return parts | {"kind": type(value).__name__}
    return value


def _store_picture(png: bytes, folder: Path) -> str:
    with tempfile.NamedTemporaryFile(suffix=".png", dir=folder, delete=False) as file:
        file.write(png)
    return Path(file.name).name


def _settable(text: str, missing: set[str]) -> str:
    """No text can turn the page's direction round, run off its edge, or show as a blank."""
    text = _DIRECTION_CONTROLS.sub("", unicodedata.normalize("NFC", text))
    text = _UNBREAKABLE.sub(lambda run: "\u200b".join(re.findall(".{1,8}", run[0])), text)
    text = "".join(_visible(character, missing) for character in text)
    directions = (unicodedata.bidirectional(character) for character in text)
    first_letter = next((each for each in directions if each in ("L", *_RIGHT_TO_LEFT)), "L")
    return f"\u2067{text}\u2069" if first_letter in _RIGHT_TO_LEFT else text


def _visible(character: str, missing: set[str]) -> str:
    if character in missing:
        return f"{_code(character)}\u200b"
    is_control = unicodedata.category(character) in ("Cc", "Cs") and character != "\n"
    return " " if is_control else character
