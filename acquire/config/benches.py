"""Starting configurations for `backwall init`. Each runs on the simulators as it is."""

from typing import Any, NamedTuple


class StartingPoint(NamedTuple):
    advice: str
    settings: dict[str, Any]


_IMMERSION_ADVICE = """\
An immersion tank, with a pulser-receiver, an oscilloscope and a 3D printer.
1. On the scope, trigger on the pulser's sync output. Show the front wall and at least
   two back-wall echoes, unclipped, in about 10,000 points.
2. Enter both ports, such as socket://192.168.1.50:5555 and COM3, the probe's frequency
   and diameter, and scan.area_mm.
3. Set the probe's height by hand: Z is never moved. Homing is off, because it would
   drive the probe into the wall of the tank. The scan asks for its origin instead.
4. Run `backwall check`.
Backwall cannot turn an external pulser off."""

BENCHES = {
    "epoch": StartingPoint("", {}),
    "immersion": StartingPoint(
        _IMMERSION_ADVICE,
        {
            "inspection.couplant": "water",
            "inspection.probe_diameter_mm": 6,
            "detector.driver": "scope",
            "detector.frequency_mhz": 5,
            "table.driver": "marlin",
            "table.homing": False,
            # Slowly, and with time for the water to settle.
            "table.feed_mm_min": 900,
            "table.settle_s": 0.2,
            "scan.step_mm": 3,
            "analysis.source": "echo",
            "simulator.scope": {"delay_us": 12, "range_us": 16, "points": 4000},
            "simulator.plate": {"b": 0.4, "c": 0.6, "probe_mm": 6, "immersion": {"enabled": True}},
        },
    ),
}
