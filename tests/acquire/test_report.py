import html
import io
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from pypdf import PdfReader

from acquire.evaluate.assessor import restate
from acquire.report import fonts
from acquire.report.map_image import VERDICT_ORDER, map_image
from acquire.review.legend import VERDICTS
from acquire.scanfile.writer import writing_scan
from analysis.part.raster import rasterise
from tests.scans import read_csv

MARKUP = '#panic("x") $a^2$ *b* <script>c</script> @d \\ // ]'


def pdf_pages(path):
    pages = PdfReader(io.BytesIO(Path(path).read_bytes())).pages
    return [" ".join(page.extract_text().split()) for page in pages]


def test_the_pdf_can_be_signed_and_keeps_text_as_text(backwall, scan_copy):
    settings = {"inspection.part": "Flügel Πτέρυγα Крыло", "inspection.operator": "Ann"}
    settings |= {"inspection.couplant": MARKUP, "acceptance.max_area_mm2": 5}
    restate(scan_copy, settings)
    backwall("review", scan_copy, "add", "--circle", "8,8,6")
    backwall("review", scan_copy, "dismiss", 2, "-m", MARKUP)
    ran = backwall("report", scan_copy, "--out", "r.pdf")
    assert (ran.status, ran.err) == (0, "")

    first, *rest = pages = pdf_pages("r.pdf")
    for words in ("Flügel Πτέρυγα Крыло", "Ann", "Decision: reject", "Not inspected", "signature"):
        assert words in first
    assert "breaks max_area_mm2" in first
    assert len(PdfReader("r.pdf").pages[0].images) == 1
    for number, page in enumerate(pages, 1):
        assert f"Page {number} of {len(pages)}" in page
        assert "Simulated scan" in page
    text = " ".join(rest)
    order = ["2. Added by the inspector, dismissed", "Equipment", "Method", "no standard"]
    assert [text.index(words) for words in order] == sorted(text.index(words) for words in order)
    assert text.count(MARKUP) >= 2


def test_one_story_everywhere(backwall, scan_copy, no_pictures):
    backwall("analyze", scan_copy, "--gate", "wall=12,20")
    backwall("review", scan_copy, "add", "--circle", "8,8,6", "--by", "=Bo")
    info = backwall("info", scan_copy, "--json").json
    assert info["headline"] == f"{len(info['indications'])} indications found"
    for name in ("r.html", "r.pdf"):
        backwall("report", scan_copy, "--out", name)
    backwall("export", scan_copy, "--out", "r.csv", "--indications")
    page = re.sub(r"\s*(<[^>]+>\s*)+", " ", Path("r.html").read_text("utf-8"))
    stories = [backwall("info", scan_copy).out, html.unescape(page), pdf_pages("r.pdf")[0]]
    for each, row in zip(info["indications"], read_csv("r.csv"), strict=True):
        words = [each["words"][name] for name in ("title", "place", "area", "extent")]
        told = r"\W+(at )?".join(map(re.escape, [str(each["number"]), *words]))
        assert all(re.search(told, story) for story in stories), told
        assert int(row["number"]) == each["number"]
        assert float(row["area_mm2"]) == pytest.approx(each["area_mm2"])


def test_a_script_with_no_font_is_shown_by_its_codes_with_a_warning(
    backwall, sound_copy, no_pictures, monkeypatch
):
    monkeypatch.setattr(fonts, "installed_faces", list)
    restate(sound_copy, {"inspection.part": "翼 7", "inspection.operator": "دلال כהן"})
    ran = backwall("report", sound_copy, "--out", "r.pdf")
    assert ran.status == 0
    assert "no font for some characters (CJK)" in ran.err
    assert "no font" in pdf_pages("r.pdf")[0]
    assert "[U+7FFC]" in pdf_pages("r.pdf")[0]
    assert backwall("report", sound_copy, "--out", "r.pdf").status == 0  # its own, so replaced


def test_an_installed_font_is_used_for_what_ours_lacks(monkeypatch, tmp_path):
    (broken := tmp_path / "broken.ttf").write_bytes(b"not a font")
    stix = fonts.OWN_FILES[0].with_name("STIXGeneral.ttf")
    faces = [fonts.Face("Broken", broken), fonts.Face("STIXGeneral", stix)]
    monkeypatch.setattr(fonts, "installed_faces", lambda: faces)
    assert fonts.choose_fonts("a の 翼") == (["DejaVu Sans", "STIXGeneral"], {"翼"})


def test_the_detection_study_is_shown_only_with_the_analysis_that_it_tried(
    backwall, sound_copy, no_pictures
):
    with writing_scan(sound_copy) as scan:
        scan.log("pod", "A flaw of 4 mm would be found.", {"verdict_key": scan.basis.verdict_key})
    backwall("report", sound_copy)
    assert "Model-assisted: A flaw of 4 mm" in Path("sound.html").read_text("utf-8")
    backwall("analyze", sound_copy, "--level", "0.001")
    backwall("report", sound_copy)
    assert "A flaw of 4 mm" not in Path("sound.html").read_text("utf-8")


def test_one_flagged_cell_shows_on_the_map_of_a_large_scan():
    x_mm, y_mm = (axis.ravel() for axis in np.meshgrid(np.arange(500.0), np.arange(300.0)))
    raster = rasterise(x_mm, y_mm, np.ones(x_mm.size))
    ranks = np.where((x_mm == 333) & (y_mm == 299), *map(VERDICT_ORDER.index, ("damaged", "sound")))
    values, (x0, y0, x1, y1) = map_image(raster, ranks, raster.extent_mm, (50, 50), np.fmax)
    ((row, column),) = np.argwhere(values == VERDICT_ORDER.index("damaged"))
    assert max(values.shape) <= 50
    assert x0 + (column + 0.5) * (x1 - x0) / values.shape[1] == pytest.approx(333, abs=5)
    assert y0 + (row + 0.5) * (y1 - y0) / values.shape[0] == pytest.approx(299, abs=3)


def test_no_verdict_looks_like_sound_even_in_grey():
    def lightness(colour):
        return np.dot(np.array(to_rgb(colour)) ** 2.2, (0.2126, 0.7152, 0.0722)) ** (1 / 3)

    sound = lightness(VERDICTS["sound"].colour)
    others = [look.colour for verdict, look in VERDICTS.items() if verdict != "sound"]
    assert min(sound - lightness(colour) for colour in others) > 0.08


def test_maps_are_exported_by_name(backwall, scan_copy):
    maps = ["--map", "verdict", "--map", "back_wall_height", "--map", "bscan:x=35"]
    assert backwall("export", scan_copy, "--out", "m.png", *maps).status == 0
    pixels = imread("m.png")[..., :3].reshape(-1, 3)
    assert np.isclose(pixels, to_rgb(VERDICTS["sound"].colour), atol=0.005).all(1).mean() > 0.02
    for name, remedy in (("thickness_mm", "calibrate"), ("depth", "inner_echo_depth_us")):
        ran = backwall("export", scan_copy, "--out", "n.png", "--map", name)
        assert (ran.status, remedy in ran.err) == (2, True)
