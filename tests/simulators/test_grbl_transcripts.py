"""The simulator against the recorded replies of real firmware."""

import ast
import re

import pytest

from simulators.grbl import GrblSimulator
from tests.manual_clock import ManualClock

EXCHANGE = re.compile(r"""(b'.*?'|b".*?")\s+-> (b'.*'|b".*")\s+\[(waited )?([\d.]+)s\]""")
# The firmware was recorded moving faster than the settings that it printed at the start.
RECORDED_DYNAMICS = {110: 3000, 111: 3000, 120: 500, 121: 500}


def play(path, table, clock, until=None):
    """Yields (section, bytes sent, recorded reply, simulated reply)."""
    for line in path.read_text().splitlines():
        if line.startswith("##"):
            section = line[3:].split("{")[0].strip()
            if section == until:
                return
            if section in ("open; command sent at once", "reopen port"):
                table.on_connect()
            if section == "move":
                table.settings.update(RECORDED_DYNAMICS)
            if section in ("dwell on the same line", "homed", "after move") and "{" in line:
                assert table.true_position_mm() == pytest.approx(noted(line))
            continue
        sent, recorded, waited, seconds = EXCHANGE.match(line).groups()
        sent, recorded = ast.literal_eval(sent), ast.literal_eval(recorded)
        reply = table.exchange(sent)
        deadline_s = clock.time_s + (float(seconds) if waited else 2 * float(seconds) + 1.5)
        while clock.time_s < deadline_s and (waited or reply.count(b"\n") < recorded.count(b"\n")):
            clock.time_s += 0.005
            reply += table.exchange(b"")
        yield section, sent, recorded.decode(), reply.decode()
        # The recorder paused about half a second before each hold, and less between other lines.
        clock.time_s += 0.5 if sent.startswith((b"G1 X-40", b"G1 X-10")) else 0.05


def noted(heading):
    pins = ast.literal_eval(heading[heading.index("{") :])
    return pins["x"], pins["y"]


def untimed(reply, like):
    """Blank the coordinates that depend on the instant at which a move was caught."""
    recorded = re.search(r"MPos:([^|>]*)", like)
    if recorded and any(float(value) % 1 for value in recorded[1].split(",")):
        return re.sub(r"MPos:[^|>]*", "MPos:…", reply)
    return reply


def test_stock_firmware_byte_for_byte(shared):
    clock = ManualClock()
    exchanges = list(play(shared / "devices/grbl-1.1h-transcript.txt", GrblSimulator(clock), clock))
    assert len(exchanges) > 120
    differing = [e for e in exchanges if untimed(e[2], e[2]) != untimed(e[3], e[2])]
    assert differing == []


def test_grblhal_in_all_that_a_driver_reads(shared):
    def essence(reply, like):
        reply = re.sub(r"\|(Bf|FS|Ov|WCO|A|H|TLR):[^|>]*", "", untimed(reply, like))
        return sorted(reply.replace("Hold:1", "Hold:0").split("\r\n"))

    clock = ManualClock()
    table = GrblSimulator(clock, hal=True)
    # From "homing on" the recorded firmware had crashed.
    exchanges = play(shared / "devices/grblhal-transcript.txt", table, clock, until="homing on")
    compared = 0
    for section, sent, recorded, reply in exchanges:
        if section.startswith("open") and sent != b"?":
            continue  # its own list of options and settings
        if section == "move" and sent == b"?":
            clock.time_s += 0.1
        if section == "dwell on the same line" and sent == b"?":
            clock.time_s += 1
            continue  # the one report that the recording missed
        assert essence(reply, recorded) == essence(recorded, recorded), (section, sent)
        compared += 1
    assert compared > 70
