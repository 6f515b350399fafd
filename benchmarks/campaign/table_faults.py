"""Holds, garbled replies, reboots, alarms and wrong origins."""

import random
import re
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from benchmarks.campaign.bench import TIMEOUT_S
from benchmarks.campaign.job import Job
from benchmarks.campaign.scene import Scene

_POSITION_DIGIT = re.compile(rb"(?:WCO:|[MW]Pos:|X:)-?(\d)")


def held(press: str, meanwhile: Callable[[Scene], object] | None, scene: Scene) -> bool:
    bench, job, table = scene.bench, scene.job, scene.bench.table
    with bench.table_server.paused():
        getattr(table, press)()
        took_effect = table.is_held  # a locked or homing table ignores the button
    if took_effect and job.runs_until(lambda: job.tells_of_a_hold):
        job.runs_until(lambda: not (bench.pulser_is_on or bench.table_is_moving))
        place = bench.position_on_plate_mm()
        if meanwhile:
            meanwhile(scene)
            scene.until_the_end()
        else:
            time.sleep(scene.rng.uniform(0, 2.5) * TIMEOUT_S)
            if bench.pulser_is_on:
                scene.problems.append("the pulser came on during a hold")
        if bench.position_on_plate_mm() != place:
            scene.problems.append("the table moved during a hold")
    if took_effect and not table.is_held:
        scene.problems.append("Backwall ended a hold")
    while bench.table_is_moving and table.is_held:  # cycle start is ignored while it brakes
        time.sleep(0.01)
    with bench.table_server.paused():
        table.press_cycle_start()
    job.runs_until(lambda: not job.tells_of_a_hold)
    return took_effect


def spoilt_reply(spoil: Callable[[random.Random, bytes], bytes | None], scene: Scene) -> bool:
    bench = scene.bench
    bench.spoil_reply = partial(spoil, scene.rng)
    struck = scene.job.runs_until(lambda: bench.spoil_reply is None)
    bench.spoil_reply = None
    return struck


def any_byte(rng: random.Random, reply: bytes) -> bytes:
    at = rng.randrange(len(reply))
    flipped = bytes([reply[at] ^ 1 << rng.randrange(8)])
    return reply[:at] + rng.choice([b"", flipped, rng.randbytes(1)]) + reply[at + 1 :]


def ok_to_k(rng: random.Random, reply: bytes) -> bytes | None:
    return reply.replace(b"ok", b"k", 1) if b"ok" in reply else None


def digit_of_a_position(rng: random.Random, reply: bytes) -> bytes | None:
    found = list(_POSITION_DIGIT.finditer(reply))
    return reply[: found[-1].start(1)] + reply[found[-1].end(1) :] if found else None


def reboot(scene: Scene) -> bool:
    with scene.bench.table_server.paused():
        scene.bench.table.reboot()
    scene.until_the_probe_is_elsewhere()
    return True


def alarm(scene: Scene) -> bool:
    table = scene.bench.table
    with scene.bench.table_server.paused():
        if scene.bench.variant.table == "marlin":
            table.halt()
            scene.afterwards.append(partial(reboot, scene))
        else:
            table.trip_limit_switch()
    scene.until_the_probe_is_elsewhere()
    return True


def astray(scene: Scene) -> bool:
    scene.job.send("go astray", 25.0)
    scene.until_the_end()
    return True


def unhomed_origin(scene: Scene) -> bool:
    """Someone says where the probe stands, and then the scan goes on without that word."""
    scene.stop()
    if not scene.path.exists():
        return False

    def check() -> None:
        place = scene.bench.position_on_plate_mm()
        Job(replace(scene.job.order, command="check", probe_at_mm=place)).finish()

    scene.afterwards.append(check)
    return True
