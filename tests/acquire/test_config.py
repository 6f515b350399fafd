from pathlib import Path
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquire import InputError
from acquire.config.load import load_config, parse_assignments, with_settings
from acquire.config.schema import Config
from acquire.config.simulation import FaultKind
from acquire.config.template import render_config
from acquire.config.yaml_text import parse_yaml
from simulators.faults import FAULT_WEIGHTS

TEXT = "# Prüfung in µs\ninspection:\n  part: Flügel 7\nscan:\n  step_mm: 2.5\n"


def loaded(tmp_path, content):
    path = tmp_path / "config.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config(path)


def test_init_writes_the_checkouts_file_which_holds_the_defaults(backwall):
    assert backwall("init").status == 0
    checkout = Path(__file__).parents[2] / "config.yaml"
    assert Path("config.yaml").read_text("utf-8") == checkout.read_text("utf-8")
    assert load_config("config.yaml") == Config()
    assert backwall("init").status == 2


def test_the_defaults_are_the_papers():
    config = Config()
    assert (config.detector.pulser_volts, config.detector.frequency_mhz) == (400, 1)
    assert (config.detector.range_us, config.analysis.excitation.end_us) == (35, 11.8)
    assert set(get_args(FaultKind)) == set(config.simulator.faults) == set(FAULT_WEIGHTS)


@given(st.text(max_size=30))
def test_any_text_survives_being_saved(part):
    config = with_settings(Config(), {"inspection.part": part})
    assert with_settings(Config(), parse_yaml(render_config(config), "saved")) == config


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("  ", "\u00a0\u00a0").encode(),
        TEXT.replace("2.5", "25e-1").encode(),
        f"---\n{TEXT}\n\ndetector:\ngates:\n\x1a".encode(),
    ],
)
def test_ordinary_variants_read_alike(tmp_path, content):
    config = loaded(tmp_path, content)
    assert (config.inspection.part, config.scan.step_mm) == ("Flügel 7", 2.5)


@pytest.mark.parametrize("part", ["007", "NO", "1e3", "12:30", "2026-01-02", "1.10"])
def test_a_name_that_looks_like_something_else_stays_text(tmp_path, part):
    assert loaded(tmp_path, f"inspection:\n  part: {part}").inspection.part == part


def test_a_legacy_code_page_is_fine_in_comments_and_refused_in_values(tmp_path):
    assert loaded(tmp_path, TEXT.replace("Flügel", "Wing").encode("cp1252")).scan.step_mm == 2.5
    with pytest.raises(InputError, match=r"inspection\.part.*UTF-8"):
        loaded(tmp_path, TEXT.encode("cp1252"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("scan:\n  stepmm: 2", r"unknown key scan\.stepmm\. Did you mean scan\.step_mm"),
        ("step_mm: 2", r"Did you mean scan\.step_mm"),
        ("detektor:\n  port: sim", r"Did you mean detector\.port"),
        (
            "gates: [{name: a, start_us: 1, end_us: 2, folows: b}]",
            r"unknown key folows in gate 1\. Did you mean follows",
        ),
        ("scan:\n  step_mm: 2,5", r"scan\.step_mm.*decimals with a point"),
        ("scan:\n  step_mm: -1", r"scan\.step_mm.*greater than"),
        ("scan:\n  step_mm: .nan", r"scan\.step_mm"),
        ("scan:\n  step_mm: 0.01", "limit is 1,000,000"),
        ("scan:\n  pattern: zigzag", "'serpentine' or 'one_way'"),
        ("scan:\n  area_mm: [0, 0, 10,5, 20]", r"scan\.area_mm.*list"),
        ("scan:\n  area_mm: [9, 0, 1, 5]", "lower corner first"),
        ("scan: 5", "scan is a section"),
        ("scan:\n  step_mm: 1\n  step_mm: 2", "line 3: step_mm is given twice"),
        ("scan:\n\tstep_mm: 1", "line 2.*not tabs"),
        ("detector:\n  pulser_volts: 250", "100, 200, 300, 400"),
        ("detector:\n  gain_db: '40\\r\\nparam_Energy=400'", r"detector\.gain_db"),
        (
            "gates: [{name: '=A1', start_us: 1, end_us: 2}]",
            "the name of gate 1 cannot be.*letters, digits",
        ),
        ("gates: [{name: a, start_us: 1, end_us: 2, follows: b}]", "no earlier gate"),
        ("just words", "does not hold settings"),
        ("a: &a [*a]", "nested too deeply|more than"),
        pytest.param("#" * 1_000_001, "limit", id="huge"),
    ],
)
def test_a_bad_file_is_refused_with_the_key_and_a_remedy(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, content)


def test_a_bad_setting_stops_the_command_before_anything_is_opened(backwall):
    ran = backwall("scan", "--set", "scan.step=2", "--trace-wire", "wire.log")
    assert ran.status == 2
    assert "Did you mean scan.step_mm" in ran.err
    assert not list(Path().iterdir())


def test_paths_count_from_the_files_folder_and_set_takes_text_as_it_is(tmp_path):
    assert loaded(tmp_path, "free_head:\n  file: head.csv").free_head.file == str(
        tmp_path / "head.csv"
    )
    assert parse_assignments(["inspection.part=A: #3 [x]"]) == {"inspection.part": "A: #3 [x]"}
