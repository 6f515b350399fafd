"""Other people's drivers read the right volts from the scope simulators."""

import importlib
import os
from contextlib import closing, contextmanager

import numpy as np
import pytest
import pyvisa

from simulators.clock import Clock
from simulators.scope import MODELS, Picture
from simulators.server import Server

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

POINTS = 2000
TIME_US = np.arange(POINTS) / 100


def signal(time_us):
    return 0.7 * np.sin(time_us) * np.exp(-time_us / 10)


def client(name):
    if os.environ.get("BACKWALL_NEEDS_CLIENTS"):
        return importlib.import_module(name)
    return pytest.importorskip(name, reason='needs pip install -e ".[clients]"')


@contextmanager
def served(model, **knobs):
    picture = Picture(**{"offset_volts": 0.16, "range_us": 20, "points": POINTS} | knobs)
    scope = MODELS[model](signal, Clock(1e6), picture, noise_volts=0)
    with Server(scope) as server:
        yield f"TCPIP::127.0.0.1::{server.port.rpartition(':')[2]}::SOCKET"
    assert scope.unknown_commands == []


@contextmanager
def pymeasure(maker, name, model, **knobs):
    kind = getattr(client(f"pymeasure.instruments.{maker}"), name)
    with served(model, **knobs) as address:
        scope = kind(address, read_termination="\n", write_termination="\n")
        with closing(scope.adapter):
            yield scope


def assert_is_the_signal(volts, time_us=TIME_US):
    assert np.asarray(volts) == pytest.approx(signal(time_us), abs=0.0045)  # half a code


def test_qcodes_reads_the_rigol():
    rigol = client("qcodes.instrument_drivers.rigol")
    with served("rigol") as address, closing(rigol.RigolDS1074Z("rigol", address)) as scope:
        for command in (":STOP", ":WAV:MODE RAW", f":WAV:STOP {POINTS}"):
            scope.write(command)
        assert_is_the_signal(scope.channels.ch1.trace())
        assert 1e6 * scope.time_axis() == pytest.approx(TIME_US, abs=0.011)


def test_qcodes_reads_the_tektronix():
    tektronix = client("qcodes.instrument_drivers.tektronix")
    with served("tektronix") as address:
        with pyvisa.ResourceManager().open_resource(address, read_termination="\n") as first:
            first.write("HEADER 0")
            first.query("*IDN?")
        with closing(tektronix.TektronixDPO7000("tektronix", address)) as scope:
            scope.data.stop_index(POINTS)
            waveform = scope.channel[0].waveform
            for encoding in ("ASCIi", "RIBinary"):
                scope.data.encoding(encoding)
                assert_is_the_signal(waveform.trace())
            assert waveform.x_increment() == 1e-8


def test_pymeasure_reads_the_keysight():
    with pymeasure("keysight", "KeysightDSOX1102G", "keysight") as scope:
        scope.digitize("channel1")
        scope.waveform_format = "word"
        volts, preamble = scope.download_data("channel1", POINTS)
        assert_is_the_signal(volts)
        assert (preamble["points"], preamble["xincrement"]) == (POINTS, 1e-8)


def test_pymeasure_reads_the_siglent_x_e():
    with pymeasure("lecroy", "LeCroyT3DSO1204", "siglent_xe") as scope:
        scope.trigger_mode = "single"
        assert scope.acquisition_status == "stopped"
        volts, time_s, _ = scope.download_waveform("C1", requested_points=0, sparsing=1)
        assert_is_the_signal(volts)
        # It leaves the delay out.
        assert 1e6 * (time_s + scope.timebase_offset) == pytest.approx(TIME_US, abs=1e-4)


def test_pymeasure_reads_the_siglent_hd():
    """On a socket it takes any byte 10 for the end, so the picture is set to have none."""
    knobs = {"volts_per_div": 1, "offset_volts": 3}
    with pymeasure("siglenttechnologies", "SDS1000XHD", "siglent_hd", **knobs) as scope:
        scope.write(":TRIG:STOP")
        scope.wf_C1.point = 0
        time_s, volts = scope.wf_C1.get_data()
        assert_is_the_signal(volts)
        assert 1e6 * np.array(time_s) == pytest.approx(TIME_US, abs=1e-4)
