"""The simulator against the recorded replies of real firmware, and the positions at its pins."""

import ast
import re

import pytest

from simulators.marlin import MarlinSimulator
from simulators.marlin_frame import Build
from tests.manual_clock import ManualClock

EXCHANGE = re.compile(r"""(b'.*?')\s+-> (b'.*')\s+\[(waited )?([\d.]+)s\]""")
OF_THIS_COPY = re.compile(r"(?<=Compiled: ).*|(?<=Free Memory: )\d+|(?<=\d )\(.*?\)|(?<=UUID:).*")
NUMBER = re.compile(r"(-?\d+\.?\d*)")
BUILDS = {1: Build(), 2: Build(options=True, homes_before_motion=True)}


def recorded_build(shared, number):
    text = (shared / "devices/marlin-transcript.txt").read_text().split("\n# Build ")[number]
    # In one place the recorder stopped listening in the middle of a line.
    text = text.replace(r"b'ok\necho:'", r"b'ok\necho:endstops hit: \n'")
    text = text.replace(r"b'endstops hit: \n'", "b''")
    return [line for line in text.splitlines()[1:] if line.startswith(("##", "b'"))]


def exchange(printer, clock, line):
    """Returns the recorded reply, and the simulator's in the same time, or up to its `ok`."""
    sent, recorded, waited, seconds = EXCHANGE.match(line).groups()
    reply = printer.exchange(ast.literal_eval(sent))
    ends_s = clock.time_s + float(seconds)
    while clock.time_s < ends_s or not (waited or b"ok" in reply or clock.time_s > ends_s + 0.3):
        clock.time_s += 0.005
        reply += printer.exchange(b"")
    return ast.literal_eval(recorded).decode(), reply.decode()


def assert_alike(recorded, reply, line):
    recorded, reply = (OF_THIS_COPY.sub("", text) for text in (recorded, reply))
    if re.search(r"X:(13\.94|7\.03|28\.96) ", recorded):  # caught in mid-move, so to 10 ms
        x_mm, steps = (float(NUMBER.findall(recorded)[index]) for index in (0, 4))
        assert float(NUMBER.findall(reply)[0]) == pytest.approx(x_mm, abs=0.2)
        assert float(NUMBER.findall(reply)[4]) == pytest.approx(steps, abs=16)
        recorded, reply = (re.sub(r"X:[\d.]+", "", text) for text in (recorded, reply))
    assert reply == recorded, line


@pytest.mark.parametrize("build", BUILDS)
def test_replies_and_true_positions_are_those_of_the_firmware(shared, build):
    clock = ManualClock()
    printer = MarlinSimulator(clock, BUILDS[build])
    lines = recorded_build(shared, build)
    for line in lines:
        if line.startswith("##"):
            pins = ast.literal_eval(line[line.index("{") :])
            true_mm = (*printer.true_position_mm(), printer.frame.true_z_mm)
            assert true_mm == pytest.approx((pins["x"], pins["y"], pins["z"]), abs=0.25), line
            assert printer.frame.motors_are_on == pins["enabled"], line
            if line.startswith(("## power-up", "## reset")):
                printer.reboot()
        else:
            assert_alike(*exchange(printer, clock, line), line)
    assert len(lines) > 40
