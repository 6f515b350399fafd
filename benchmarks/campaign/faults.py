"""The faults. Each strikes a running job, and returns False if it had no chance to."""

import os
import time
from collections.abc import Callable
from functools import partial

from benchmarks.campaign import file_faults, table_faults
from benchmarks.campaign.bench import TIMEOUT_S, Variant
from benchmarks.campaign.scene import Scene
from simulators.faults import FAULT_WEIGHTS

_TURNS = {"volts_per_div": 0.3, "offset_volts": 0.2, "delay_us": 1, "range_us": 15, "channel": 1}


def dropped_link(scene: Scene) -> bool:
    scene.rng.choice([scene.bench.detector_server, scene.bench.table_server]).drop_link()
    scene.until_the_probe_is_elsewhere()
    return True


def late_reply(scene: Scene) -> bool:
    with scene.rng.choice([scene.bench.detector_server, scene.bench.table_server]).paused():
        time.sleep(scene.rng.uniform(1.1, 3) * TIMEOUT_S)
    scene.until_the_probe_is_elsewhere()
    return True


def garbage(scene: Scene) -> bool:
    rng = scene.rng
    server = rng.choice([scene.bench.detector_server, scene.bench.table_server])
    for _ in range(rng.randint(1, 6)):
        server.send_garbage(rng.randbytes(rng.randint(3, 60)) + rng.choice([b"", b"\r\n"]))
        time.sleep(rng.uniform(0, 0.02))
    scene.until_the_probe_is_elsewhere()
    return True


def faulty_transfer(kind: str, scene: Scene) -> bool:
    waiting = scene.bench.transfer_faults
    waiting.append(kind)
    struck = scene.job.runs_until(lambda: not waiting)
    waiting.clear()
    return struck


def stale_trace(scene: Scene) -> bool:
    detector = scene.bench.detector
    with scene.bench.detector_server.paused():
        if scene.bench.variant.detector == "epoch":
            detector.panel.frozen = 1
        else:
            detector.acquisition.ignores_arming = scene.rng.randint(1, 2)
    return scene.until_the_probe_is_elsewhere()


def no_trigger(scene: Scene) -> bool:
    scene.bench.detector.acquisition.has_trigger = False
    scene.until_the_end()
    scene.bench.detector.acquisition.has_trigger = True
    return True


def turned_knob(scene: Scene) -> bool:
    if not scene.path.exists():  # before its first point a scan takes the picture as it is
        return False
    picture, (knob, turn) = scene.bench.detector.picture, scene.rng.choice(list(_TURNS.items()))
    before = getattr(picture, knob)
    with scene.bench.detector_server.paused():
        setattr(picture, knob, before + turn)
    scene.until_the_end()
    setattr(picture, knob, before)
    return True


def run_key(scene: Scene) -> bool:
    """A running scope shows whatever is under the probe, also while it moves."""
    with scene.bench.detector_server.paused():
        scene.bench.detector.acquisition.run()
    scene.until_the_probe_is_elsewhere()
    return True


def pause(scene: Scene) -> bool:
    scene.job.send("pause")
    time.sleep(0.1)
    struck = scene.job.runs_until(lambda: not scene.bench.pulser_is_on)
    scene.job.send("go on")
    return struck


FAULTS: dict[str, Callable[[Scene], bool]] = {
    "feed_hold": partial(table_faults.held, "press_hold", None),
    "open_door": partial(table_faults.held, "open_door", None),
    "stop_in_a_hold": partial(table_faults.held, "press_hold", partial(Scene.stop, how="stop now")),
    "kill_in_a_hold": partial(table_faults.held, "press_hold", Scene.kill),
    "drop_in_a_hold": partial(
        table_faults.held, "press_hold", lambda s: s.bench.table_server.drop_link()
    ),
    "garbled_byte": partial(table_faults.spoilt_reply, table_faults.any_byte),
    "garbled_ok": partial(table_faults.spoilt_reply, table_faults.ok_to_k),
    "lost_digit": partial(table_faults.spoilt_reply, table_faults.digit_of_a_position),
    "reboot": table_faults.reboot,
    "alarm": table_faults.alarm,
    "table_astray": table_faults.astray,
    "unhomed_origin": table_faults.unhomed_origin,
    "dropped_link": dropped_link,
    "late_reply": late_reply,
    "garbage": garbage,
    **{f"transfer_{kind}": partial(faulty_transfer, kind) for kind in FAULT_WEIGHTS},
    "stale_trace": stale_trace,
    "no_trigger": no_trigger,
    "turned_knob": turned_knob,
    "run_key": run_key,
    "pause": pause,
    "stop": Scene.stop,
    "stop_now": partial(Scene.stop, how="stop now"),
    "kill": Scene.kill,
    "full_disk": file_faults.full_disk,
    "unwritable_out": file_faults.unwritable_out,
    "flipped_bit": partial(file_faults.spoilt_trace, False),
    "zeroed_page": partial(file_faults.spoilt_trace, True),
    "lost_log": file_faults.lost_log,
    "power_cut": file_faults.power_cut,
}


def is_possible(fault: str, variant: Variant) -> bool:
    if fault in ("no_trigger", "turned_knob", "run_key"):
        return variant.detector == "scope"
    if fault == "open_door":
        return variant.table == "grbl"
    return fault != "full_disk" or os.name == "posix"
