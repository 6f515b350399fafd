"""The scope driver against each simulated make, in a time that passes only while it waits."""

import contextlib
import re
import threading

import numpy as np
import pytest

from drivers import DeviceError, LinkError, TransferError
from drivers.errors import AbortedError
from drivers.protocols import SettingsChangedError
from drivers.scope import Scope, ScopeSettings
from drivers.scope.identity import find_identity
from drivers.scope.models import dialect_of
from drivers.scope.session import parse_number
from simulators.faults import Faults
from simulators.scope import MODELS, Picture
from tests.wire import Wire

NOISE_VOLTS = 0.01
every_model = pytest.mark.parametrize("model", MODELS)


class Bench(Wire):
    """The signal is a burst at 12 µs, whose height says where the probe was at the trigger."""

    def __init__(self, monkeypatch, model, averages=1, channel=1, **picture):
        self.height, self.abort = 0.5, threading.Event()
        picture = Picture(**{"points": 2500, "delay_us": 2, "range_us": 25} | picture)
        super().__init__(
            monkeypatch, lambda clock: MODELS[model](self.signal, clock, picture, None, NOISE_VOLTS)
        )
        self.picture, self.acquisition = picture, self.device.acquisition
        self.scope = Scope(self.open, ScopeSettings(channel, averages), self.abort)

    def signal(self, time_us):
        return self.height * np.exp(-((time_us - 12) ** 2)) * np.cos(2 * np.pi * (time_us - 12))

    def connect(self):
        self.form = form = self.scope.connect().trace_format
        self.time_us = form.start_us + np.arange(form.sample_count) / form.sample_rate_mhz
        return self

    def error(self, volts):
        return volts - self.signal(self.time_us)

    def assert_true(self, volts):
        assert np.abs(self.error(volts)).max() < 0.08

    def measure_and_move_on(self, height):
        self.height = height
        self.scope.capture()
        self.height = -0.9
        self.sleep(0.3)
        volts = self.scope.fetch()
        self.height = height
        return volts

    def fail_once(self, kind):
        faults = self.device.faults = Faults(1, [kind], late_s=6)
        draws = iter([kind])
        faults.draw = lambda: next(draws, None)


@pytest.fixture
def bench(monkeypatch, model):
    return lambda **options: Bench(monkeypatch, model, **options)


@every_model
def test_time_and_volts_are_those_at_the_input(bench):
    at = bench(channel=2, offset_volts=0.16)
    at.picture.channel = 2
    at.connect()
    assert (at.form.sample_rate_mhz, at.form.sample_count) == (100, 2500)
    assert at.form.start_us == pytest.approx(2, abs=0.005)
    assert (at.form.lowest, at.form.highest) == pytest.approx((-1.176, 0.856), abs=0.002)
    error = at.error(at.scope.read())
    assert abs(error.mean()) < 0.002
    assert error.std() < 1.2 * NOISE_VOLTS


@every_model
@pytest.mark.parametrize("averages", [1, 4])
def test_it_sends_only_what_the_protocol_notes_list(bench, shared, model, averages):
    at = bench(averages=averages).connect()
    at.scope.read()
    notes = (shared / "devices" / "scopes.md").read_text("utf-8")
    for command in {line.decode().strip() for line in at.sent} - {"*IDN?"}:
        command = re.sub(r"^WFM(OUT)?PRE:| [\d.]+$", "", command)
        assert command in notes or command.replace(":WAV:FORM ", "`") in notes
    assert set(at.device.unknown_commands) <= {"TRIGGER:A:MODE NORMAL"}


@every_model
@pytest.mark.parametrize(
    ("arming_s", "pulse_period_s"), [(0, 0), (0.03, 0.005), (0.3, 0), (0.45, 0.1)]
)
def test_a_record_is_of_the_place_where_it_was_asked_for(bench, arming_s, pulse_period_s):
    at = bench()
    at.acquisition.arming_s, at.acquisition.pulse_period_s = arming_s, pulse_period_s
    at.connect()
    for height in (0.2, 0.7, 0.4):
        at.assert_true(at.measure_and_move_on(height))


@every_model
def test_a_scope_that_is_very_slow_to_arm_gives_no_old_record(bench):
    at = bench().connect()
    at.acquisition.arming_s = 1.2
    good = 0
    for height in (0.2, 0.7, 0.4, 0.1):
        try:
            at.assert_true(at.measure_and_move_on(height))
            good += 1
        except TransferError as fault:
            assert fault.kind == "stale"
    assert good >= 2


@every_model
def test_a_fast_trigger_costs_no_wait(bench):
    at = bench()
    at.acquisition.arming_s = at.acquisition.pulse_period_s = 0
    at.connect()
    started_s = at.clock.time_s
    at.scope.capture()
    assert at.clock.time_s - started_s < 0.2


@every_model
def test_a_shot_that_was_not_taken_is_refused(bench):
    at = bench().connect()
    at.acquisition.ignores_arming = 1
    with pytest.raises(TransferError, match="last record"):
        at.measure_and_move_on(0.2)
    at.assert_true(at.measure_and_move_on(0.7))


@every_model
@pytest.mark.parametrize("averages", [1, 4])
@pytest.mark.parametrize("arming_s", [0, 0.03])
@pytest.mark.parametrize("old_record", ["of the connection", "unread", "splice", "digit"])
def test_no_old_record_passes_for_new_however_it_was_read(bench, averages, arming_s, old_record):
    at = bench(averages=averages)
    at.acquisition.arming_s, at.acquisition.pulse_period_s = arming_s, 0
    at.connect()
    if old_record != "of the connection":
        at.scope.capture()
    if old_record in ("splice", "digit"):
        at.fail_once(old_record)
        with contextlib.suppress(TransferError):
            at.scope.fetch()
    at.acquisition.ignores_arming = 1
    try:
        volts = at.measure_and_move_on(0.1)
    except TransferError as fault:
        assert fault.kind == "stale"
        volts = at.measure_and_move_on(0.1)
    at.assert_true(volts)


@pytest.mark.parametrize("model", ["tektronix"])
def test_a_scope_with_no_noise_costs_one_shot(bench):
    at = bench()
    at.acquisition.arming_s = at.acquisition.pulse_period_s = at.acquisition.noise_volts = 0
    at.connect()
    with pytest.raises(TransferError):
        at.measure_and_move_on(0.1)
    for height in (0.2, 0.3, 0.4):
        at.assert_true(at.measure_and_move_on(height))


@every_model
def test_the_run_key_between_shot_and_transfer_spoils_the_record(bench):
    at = bench().connect()
    at.scope.capture()
    at.acquisition.run()
    with pytest.raises(TransferError) as refusal:
        at.scope.fetch()
    assert refusal.value.kind == "stale"
    at.assert_true(at.measure_and_move_on(0.2))


@every_model
@pytest.mark.parametrize(
    ("knob", "value", "words"),
    [
        ("volts_per_div", 0.5, "volts per division"),
        ("offset_volts", 0.04, "offset"),
        ("delay_us", 2.05, "delay"),
        ("range_us", 50, "time base"),
        ("points", 5000, "memory depth"),
    ],
)
@pytest.mark.parametrize("after_the_shot", [False, True])
def test_a_turned_knob_is_noticed(bench, knob, value, words, after_the_shot):
    at = bench().connect()
    before = getattr(at.picture, knob)
    if after_the_shot:
        at.scope.capture()
    setattr(at.picture, knob, value)
    with pytest.raises(SettingsChangedError, match=f"{words}.*Set it back"):
        at.scope.fetch() if after_the_shot else at.scope.read()
    setattr(at.picture, knob, before)
    at.assert_true(at.scope.read())


@pytest.mark.parametrize("model", ["rigol"])
def test_a_garbled_preamble_is_no_turned_knob(bench):
    at = bench().connect()
    at.scope.capture()
    seen = []

    def garble_the_second(data):
        seen.extend(re.findall(b"8.000000e-03", data))
        return data.replace(b"8.000000e-03", b"9.000000e-03") if len(seen) == 2 else data

    at.inbound = garble_the_second
    with pytest.raises(TransferError, match="preamble differ"):
        at.scope.fetch()
    at.assert_true(at.scope.fetch())


@every_model
@pytest.mark.parametrize("fault", ["lost_bytes", "late", "missing"])
def test_a_faulty_transfer_can_be_read_again(bench, fault):
    at = bench().connect()
    at.scope.capture()
    shots = at.acquisition.shots
    at.fail_once(fault)
    with pytest.raises(TransferError):
        at.scope.fetch()
    at.assert_true(at.scope.fetch())
    assert at.acquisition.shots == shots


@every_model
@pytest.mark.parametrize("fault", ["short", "lost_bytes", "missing"])
def test_a_fault_at_the_start_does_not_set_the_records_length(bench, fault):
    at = bench()
    at.fail_once(fault)
    assert at.connect().form.sample_count == 2500


@every_model
@pytest.mark.parametrize("averages", [1, 16])
def test_no_trigger_says_what_to_do(bench, averages):
    at = bench(averages=averages)
    at.acquisition.has_trigger = False
    with pytest.raises(DeviceError, match=r"no trigger.*Turn the pulser on"):
        at.connect()
    assert at.clock.time_s < 7
    at.acquisition.has_trigger = True
    at.connect()
    at.acquisition.has_trigger = False
    with pytest.raises(DeviceError, match="no trigger"):
        read_until_it_gives_up(at)
    at.acquisition.has_trigger = True
    at.assert_true(at.connect().scope.read())


@every_model
def test_a_channel_that_is_off_says_what_to_do(bench):
    at = bench(channel=3)
    with pytest.raises(DeviceError, match=r"channel 3.*turn it on"):
        at.connect()
    assert at.clock.time_s < 12
    at.picture.channel = 3
    at.connect()
    at.picture.channel = 1
    with pytest.raises(DeviceError, match=r"channel 3.*turn it on"):
        read_until_it_gives_up(at)


@pytest.mark.parametrize("model", ["rigol", "siglent_xe"])
def test_a_trigger_that_returns_while_it_is_armed_again_gives_no_shot_on_the_move(bench):
    at = bench().connect()
    at.acquisition.has_trigger, at.acquisition.arming_s = False, 0.4
    with pytest.raises(TransferError, match="no trigger"):
        at.scope.capture()
    at.at(0.15, lambda: setattr(at.acquisition, "has_trigger", True))
    at.acquisition.pulse_period_s = 0
    at.assert_true(at.measure_and_move_on(0.2))


def read_until_it_gives_up(at):
    for _ in range(5):
        with pytest.raises(TransferError):
            at.scope.read()


@every_model
def test_a_channel_that_the_scope_lacks_is_refused(bench):
    with pytest.raises(DeviceError, match=r"channel 7"):
        bench(channel=7).connect()


@pytest.mark.parametrize("model", sorted(set(MODELS) - {"tektronix_tbs"}))
def test_millions_of_points_are_refused_unread(bench):
    at = bench(points=12_000_000)
    with pytest.raises(DeviceError, match="lower the memory depth"):
        at.connect()
    assert len(at.received) < 300_000


@pytest.mark.parametrize("model", ["rigol", "rigol_dho", "siglent_hd"])
def test_a_long_record_is_read_in_pieces(bench):
    at = bench(points=300_000)
    at.device.most_points = 70_000
    at.assert_true(at.connect().scope.read())
    assert at.form.sample_count == 300_000
    assert "slow" in at.scope.info.warnings[0]


@every_model
@pytest.mark.parametrize("averages", [9, 16])
def test_averaging_lowers_the_noise_and_forgets_the_last_place(bench, model, averages):
    at = bench(averages=averages).connect()
    at.measure_and_move_on(0.8)
    quiet = at.error(at.measure_and_move_on(0.2))
    assert quiet[1500:].std() == pytest.approx(NOISE_VOLTS / averages**0.5, rel=0.15)
    assert np.abs(quiet).max() < 0.025
    in_the_scope = model == "keysight" or (model.startswith("tek") and averages == 16)
    assert at.scope.averages_itself == in_the_scope


@every_model
@pytest.mark.parametrize("averages", [1, 3])
def test_clipped_samples_lie_on_the_rails(bench, averages):
    at = bench(averages=averages).connect()
    at.height = 2
    volts, true = at.scope.read(), at.signal(at.time_us)
    clipped = (volts <= at.form.lowest) | (volts >= at.form.highest)
    assert clipped[np.abs(true) > 1.1].all()
    assert not clipped[np.abs(true) < 0.9].any()


@every_model
def test_a_reopened_link_gives_the_same_format(bench):
    at = bench()
    first = at.scope.connect()
    at.scope.read()
    at.scope.close()
    assert at.scope.connect() == first
    at.picture.volts_per_div = 1
    assert at.scope.connect() != first


@every_model
def test_a_transfer_that_was_cut_short_leaves_nothing_behind(bench):
    at = bench().connect()
    at.device.transfer_s = 1
    at.at(0.6, at.abort.set)
    with pytest.raises(AbortedError):
        at.scope.read()
    at.assert_true(at.measure_and_move_on(0.2))


@pytest.mark.parametrize("model", ["keysight"])
class TestKeysight:
    def test_plus_0_is_asked_again(self, bench):
        at = bench().connect()
        at.device.answers_plus_0 = 1
        at.assert_true(at.scope.read())

    def test_holes_are_not_taken_for_signal(self, bench):
        at = bench().connect()
        at.device.holes = slice(0, 3)
        at.assert_true(at.scope.read())
        at.device.holes = slice(900, 901)
        with pytest.raises(TransferError, match="holes"):
            at.scope.read()

    def test_a_scope_that_was_left_averaging_is_read(self, bench):
        at = bench()
        at.device.acquire_type = "AVER"
        at.assert_true(at.connect().scope.read())

    def test_peak_detect_is_refused(self, bench):
        at = bench()
        at.device.acquire_type = "PEAK"
        with pytest.raises(DeviceError, match="peak detect"):
            at.connect()


@pytest.mark.parametrize("model", ["rigol"])
@pytest.mark.parametrize("habit", ["clamps the window", "reports the depth", "takes any window"])
def test_an_automatic_depth_is_found_whatever_the_preamble_counts(bench, monkeypatch, habit):
    rigol, preamble = MODELS["rigol"], MODELS["rigol"]._preamble

    def with_points(self):
        fields = preamble(self)
        fields[2] = str(2500 if habit == "reports the depth" else self._last - self._first + 1)
        return fields

    most = 2500 if habit != "takes any window" else 10**9
    monkeypatch.setattr(rigol, "_index", lambda self, argument: min(int(argument), most))
    monkeypatch.setattr(rigol, "_preamble", with_points)
    at = bench().connect()
    assert at.form.sample_count == 2500
    at.assert_true(at.scope.read())


@pytest.mark.parametrize("model", ["tektronix"])
def test_replies_left_by_an_earlier_client_are_passed_over(bench):
    at = bench()
    at.device.transfer_s = 0.5
    at.write(b"DATA:ENCDG RIBINARY\nCURVE?\n*IDN?\nACQUIRE:STATE?\n")
    at.assert_true(at.connect().scope.read())


@pytest.mark.parametrize("model", ["siglent_xe"])
def test_an_x_e_gets_time_between_commands(bench):
    at, times_s = bench(), []
    at.outbound = lambda data: times_s.append(at.clock.time_s) or data
    at.connect().scope.read()
    assert np.diff(times_s).min() >= 0.02


@pytest.mark.parametrize("model", ["siglent_hd"])
class TestSiglentHd:
    def test_early_firmware_counts_samples(self, bench):
        at = bench()
        at.device.identity = "Siglent Technologies,SDS2504X Plus,SDS2PEEC600001,5.3.1.3.9R6"
        at.device.counts_samples = True
        at.assert_true(at.connect().scope.read())

    def test_a_model_that_needs_run_gets_it(self, bench):
        at = bench()
        at.device.needs_run = True
        at.connect()
        for height in (0.2, 0.7):
            at.assert_true(at.measure_and_move_on(height))


@pytest.mark.parametrize("model", ["rigol"])
def test_other_instruments_are_sent_nothing_more(bench):
    at = bench()
    at.device.identity = "Rigol Technologies,DG1022Z,DG1ZA0001,03.01.12"
    with pytest.raises(DeviceError, match="DG1022Z is not a scope"):
        at.connect()
    at.inbound = lambda data: b""
    with pytest.raises(LinkError, match="did not answer"):
        at.connect()
    assert set(at.sent) == {b"*IDN?\n"}


@pytest.mark.parametrize(
    ("reply", "dialect"),
    [
        ("RIGOL TECHNOLOGIES,MSO5074,MS5A261500001,00.01.03.03.00", "Rigol"),
        ("command errorRIGOL TECHNOLOGIES,DHO804,DHO8A254400001,00.01.02.00.00", "Rigol"),
        ("AGILENT TECHNOLOGIES,MSO-X 3014A,MY51300001,02.43.2018020635", "Keysight"),
        ("KEYSIGHT TECHNOLOGIES,EDUX1052G,CN60000001,02.12", "Keysight"),
        ("TEKTRONIX,MSO54,C000001,CF:91.1CT FV:1.34.8.1078", "Tektronix"),
        ("TEKTRONIX,TDS 2024C,0,CF:91.1CT FV:v24.26", "Tektronix"),
        ("*IDN SIGLENT,SDS1102X,SDS100001,1.1.2.15", "SiglentXE"),
        ("Siglent Technologies,SDS2202X-E,SDS1ECDQ200001,7.1.1.3.23", "SiglentXE"),
        ("Siglent Technologies,SDS2504X Plus,SDS2PEEC600001,5.3.1.3.9R10", "SiglentHD"),
        ("Siglent Technologies,SDS1104X HD,SDS10001,1.1.3.3", "SiglentHD"),
        ("Siglent Technologies,SDS6204L,SDS60001,1.5.2.1", "SiglentHD"),
    ],
)
def test_the_dialect_is_known_from_the_identity(reply, dialect):
    assert dialect_of(find_identity(f"{reply}\r\n".encode())).__name__ == dialect


@pytest.mark.parametrize(
    ("reply", "value"),
    [
        ("+5.00E-06", 5e-6),
        ("400.0000E-9", 4e-7),
        ("C1:VDIV 5.00E-01V", 0.5),
        ("TRDL -4.80us", -4.8e-6),
        ("SARA 1.00GSa/s", 1e9),
        ("500MSa/s", 5e8),
        ("10k", 1e4),
    ],
)
def test_numbers_are_read_with_any_header_and_unit(reply, value):
    assert parse_number(reply, "?") == pytest.approx(value)


@pytest.mark.parametrize("reply", ["", "1.2.3", "9.9E37", "nan", "1,2", "command error"])
def test_other_replies_are_no_numbers(reply):
    with pytest.raises(TransferError):
        parse_number(reply, "?")
