import json
import shutil
from pathlib import Path

import fastjsonschema
import h5py
import numpy as np
import pytest
from scipy.io import loadmat

from acquire import InputError, open_scan
from acquire.evaluate.assessor import restate
from acquire.exchange.export import export_scan
from acquire.exchange.trace_file import read_traces
from acquire.exchange.traces import Hints
from acquire.scanfile.reader import ScanReader
from tests.scan_files import flip_bit, offset_in_trace
from tests.scans import read_csv

PROMISED = (
    "x_mm y_mm step_mm status attempts b c r_squared b_mean b_sd c_mean c_sd p_undamaged damaged"
)


def by_position(path):
    with open_scan(path) as scan:
        places = zip(scan.points["x_mm"].tolist(), scan.points["y_mm"].tolist(), strict=True)
        return dict(zip(places, map(bytes, scan.traces()), strict=True)), scan.time_us


def test_the_csv_has_the_promised_columns_and_never_a_sound_point_without_a_fit(backwall, recorded):
    backwall("export", recorded, "--out", "a.csv")
    rows = read_csv("a.csv")
    assert list(rows[0])[:14] == PROMISED.split()
    assert len({(row["x_mm"], row["y_mm"]) for row in rows}) == len(rows)
    assert {row["status"] for row in rows if row["damaged"] == "0"} == {"ok"}
    assert {row["b"] for row in rows if row["status"] != "ok"} == {""}


@pytest.mark.parametrize(
    ("part", "cell"),
    [
        ("=HYPERLINK(1)", "'=HYPERLINK(1)"),
        ("-1+2", "'-1+2"),
        ("007", "'007"),
        ('Flügel, "7"', 'Flügel, "7"'),
    ],
)
def test_users_text_stays_text_in_a_spreadsheet(backwall, part, cell):
    shutil.copy(Path(__file__).with_name("format-1.scan"), "a.scan")
    backwall("analyze", "a.scan", "--set", f"inspection.part={part}")
    backwall("export", "a.scan", "--out", "a.csv")
    assert read_csv("a.csv")[0]["part"] == cell
    assert Path("a.csv").read_bytes().startswith(b"\xef\xbb\xbf") != part.isascii()


def test_decimal_commas(backwall, recorded):
    backwall("export", recorded, "--out", "a.csv", "--decimal-comma")
    assert Path("a.csv").read_text().splitlines()[1].split(";")[5].startswith("0,1")


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_numpy_and_scipy_read_the_traces(backwall, recorded, suffix):
    backwall("export", recorded, "--out", f"a{suffix}")
    with open_scan(recorded) as scan, Path(f"a{suffix}").open("rb") as file:
        data = dict(np.load(file)) if suffix == ".npz" else loadmat(file, squeeze_me=True)
        assert np.array_equal(data["counts"], scan.traces())
        assert np.array_equal(data["time_us"], scan.time_us)
        np.testing.assert_equal(data["b"], scan.points["b"])


@pytest.mark.parametrize("name", ["a.nde", "a.npz", "a.mat", "large.mat"])
def test_importing_an_export_returns_the_same_traces_positions_and_verdicts(
    backwall, recorded, monkeypatch, name
):
    if name == "large.mat":
        monkeypatch.setattr("acquire.exchange.export._LARGEST_MATLAB_5_BYTES", 0)
    backwall("export", recorded, "--out", name)
    assert h5py.is_hdf5(name) == (name in ("a.nde", "large.mat"))
    assert backwall("import", name, "--out", "back.scan").status == 0
    np.testing.assert_equal(by_position("back.scan"), by_position(recorded))
    back, first = (backwall("info", path, "--json").json for path in ("back.scan", recorded))
    assert (back["simulated"], back["verdicts"]) == (True, first["verdicts"])


def test_the_public_part_of_an_nde_is_enough(backwall, recorded):
    backwall("export", recorded, "--out", "a.nde")
    with h5py.File("a.nde", "r+") as file:
        del file["Private"]
    assert backwall("import", "a.nde", "--out", "back.scan").status == 0
    np.testing.assert_equal(by_position("back.scan"), by_position(recorded))


def test_an_nde_passes_both_schemas_and_its_references_hold(backwall, recorded, shared):
    backwall("export", recorded, "--out", "a.nde")
    with h5py.File("a.nde") as file:
        for name, kind in (("Properties", "Properties"), ("Public/Setup", "Setup")):
            schema = json.loads((shared / f"nde/{kind}-Schema-4.3.0.json").read_text("utf-8"))
            fastjsonschema.validate(schema, setup := json.loads(file[name][()]))
        (group,) = setup["groups"]
        (process,) = group["processes"]
        for dataset, output in zip(group["datasets"], process["outputs"], strict=True):
            assert file[dataset["path"]].shape == tuple(
                axis["quantity"] for axis in dataset["dimensions"]
            )
            assert (output["datasetId"], output["dataClass"]) == (
                dataset["id"],
                dataset["dataClass"],
            )
            assert dataset["dataTransformations"] == [{"processId": process["id"]}]
        assert [axis["resolution"] for axis in group["datasets"][0]["dimensions"]] == [
            1e-3,
            1e-3,
            2.5e-9,
        ]


def test_maps_as_pictures(backwall, recorded):
    assert (
        backwall(
            "export", recorded, "--out", "a.svg", "--map", "verdict", "--map", "bscan:y=20"
        ).status
        == 0
    )
    assert "B-scan at y = 20 mm" in Path("a.svg").read_text("utf-8")
    assert "Choose from" in backwall("export", recorded, "--out", "a.png", "--map", "speed").err
    assert not Path("a.png").exists()


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat", ".nde", ".png", ".svg"])
def test_an_export_replaces_its_own_kind_but_not_the_users_data(backwall, recorded, suffix):
    path = Path(f"a{suffix}")
    path.write_text("my measurements")
    assert backwall("export", recorded, "--out", path).status == 2
    assert path.read_text() == "my measurements"
    assert backwall("export", recorded, "--out", path, "--force").status == 0
    assert backwall("export", recorded, "--out", path).status == 0


def test_new_columns_follow_the_old_and_reach_every_format(backwall, recorded):
    for suffix in ("csv", "npz", "mat", "nde"):
        assert backwall("export", recorded, "--out", f"a.{suffix}").status == 0
    rows = read_csv("a.csv")
    released = [*PROMISED.split(), *["verdict", "retest", "b_low", "b_high", "c_low", "c_high"]]
    assert list(rows[0])[:23] == [*released, "simulated", "part", "operator"]
    with open_scan(recorded) as scan, np.load("a.npz") as npz, h5py.File("a.nde") as nde:
        assert {"round_trip_us", "inner_echo_depth_us", "reported_x_mm"} < set(scan.points)
        for stored in (npz, loadmat("a.mat", squeeze_me=True), nde["Private/Backwall"]):
            for name, values in scan.points.items():
                found = np.asarray(stored[name]).astype(values.dtype)
                is_text = values.dtype.kind == "U"
                np.testing.assert_equal(np.char.strip(found) if is_text else found, values)
        assert set(scan.points) < set(rows[0])
        assert [row["verdict"] for row in rows] == scan.points["verdict"].tolist()


def test_a_spoilt_trace_costs_its_point_alone(backwall, sound_copy):
    flip_bit(sound_copy, offset_in_trace(sound_copy, 10, 10))
    for suffix in ("csv", "npz", "mat", "nde"):
        assert backwall("export", sound_copy, "--out", f"a.{suffix}").status == 0
    rows = read_csv("a.csv")
    spoilt = [(row["x_mm"], row["y_mm"], row["b"]) for row in rows if row["status"] == "spoilt"]
    assert spoilt == [("10", "10", "")]
    for suffix in ("npz", "mat", "nde"):
        positions = read_traces(Path(f"a.{suffix}"), Hints()).positions_mm.tolist()
        assert len(positions) == len(rows) - 1
        assert [10, 10] not in positions
    assert "at (10, 10) mm: spoilt" in backwall("screen", sound_copy).out


def test_the_indications_as_a_table(backwall, scan_copy):
    restate(Path(scan_copy), {"inspection.part": "=1+1"})
    found = backwall("info", scan_copy, "--json").json["indications"]
    with ScanReader(Path(scan_copy)) as scan:
        export_scan(scan, Path("a.csv"), indications=True)
        with pytest.raises(InputError, match=r"Name it a\.csv"):
            export_scan(scan, Path("a.npz"), indications=True)
    rows = read_csv("a.csv")
    assert [row["kind"] for row in rows] == [each["kind"] for each in found] != []
    assert float(rows[0]["area_mm2"]) == pytest.approx(found[0]["area_mm2"], rel=0.01)
    assert rows[0]["part"] == "'=1+1"
