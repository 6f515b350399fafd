"""Finds fonts for whatever script the user wrote in."""

import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import matplotlib
import typst
from fontTools.ttLib import TTFont  # type: ignore[import-untyped]

# Matplotlib brings these. They have Latin, Greek, Cyrillic, Arabic, Hebrew, Armenian and Georgian.
OWN_FAMILY = "DejaVu Sans"
OWN_FILES = [
    Path(matplotlib.get_data_path(), "fonts", "ttf", name)
    for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf")
]

# The usual fonts of Linux, Windows and macOS for other scripts. Any other is tried after them.
_PREFERRED = ("Noto Sans", "Microsoft YaHei", "Yu Gothic", "Malgun", "UI", "Hiragino", "Sans")


class Face(NamedTuple):
    family: str
    path: Path
    index_in_file: int = 0


class FontChoice(NamedTuple):
    """`missing` are the characters that no font on this computer has."""

    families: list[str]
    missing: set[str]


def choose_fonts(text: str) -> FontChoice:
    """As few as will do, so that one word is not set in two."""
    drawn = {each for each in set(text) if unicodedata.category(each) not in ("Cc", "Cf")}
    missing = drawn - _covered(Face(OWN_FAMILY, OWN_FILES[0]), drawn)
    families, offers = [OWN_FAMILY], dict[str, set[str]]()
    if missing:
        for face in installed_faces():
            offers[face.family] = _covered(face, missing)
            if offers[face.family] == missing:
                break
    while any(offer & missing for offer in offers.values()):
        families.append(max(offers, key=lambda family: len(offers[family] & missing)))
        missing -= offers[families[-1]]
    return FontChoice(families, missing)


def installed_faces() -> Iterator[Face]:
    """The regular face of each family."""

    def preference(font: typst.FontInfo) -> tuple[int, str, bool, int]:
        ranks = (rank for rank, name in enumerate(_PREFERRED) if name in font.family)
        rank = next(ranks, len(_PREFERRED))
        return rank, font.family, font.style != "normal", abs(font.weight - 400)

    seen = set()
    for font in sorted(typst.Fonts(include_embedded_fonts=False).fonts(), key=preference):
        is_boxes = "lastresort" in font.family.lower().replace(" ", "")  # a box for any character
        if font.path and font.family not in seen and not is_boxes:
            seen.add(font.family)
            yield Face(font.family, Path(font.path), font.index)


def _covered(face: Face, characters: set[str]) -> set[str]:
    try:
        with face.path.open("rb") as file:
            glyphs = TTFont(file, fontNumber=face.index_in_file, lazy=True).getBestCmap() or {}
    except Exception:  # a broken font fails in many ways, and is only one less to choose from
        return set()
    return {character for character in characters if ord(character) in glyphs}
