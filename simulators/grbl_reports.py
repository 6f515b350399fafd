"""The texts of a simulated GRBL controller: its settings, identity and status reports."""

from dataclasses import dataclass

from simulators.gcode import Modes

# Whole numbers print as such, and the rest with three decimals.
STOCK_SETTINGS: dict[int, float] = {
    **{0: 10, 1: 25, 2: 0, 3: 0, 4: 0, 5: 0, 6: 0, 10: 1, 11: 0.01, 12: 0.002, 13: 0},
    **{20: 0, 21: 0, 22: 0, 23: 0, 24: 25.0, 25: 500.0, 26: 250, 27: 1.0, 30: 1000, 31: 0, 32: 0},
    **{
        first + axis: value
        for first, value in ((100, 250.0), (110, 500.0), (120, 10.0), (130, 200.0))
        for axis in range(3)
    },
}

_HAL_BUFFER, _HAL_SPEED, _HAL_OFFSET, _HAL_OVERRIDES = 2, 8, 32, 64  # bits of $10


def banner(hal: bool) -> str:
    return "GrblHAL 1.1f ['$' or '$HELP' for help]" if hal else "Grbl 1.1h ['$' for help]"


def identity(hal: bool) -> list[str]:
    if hal:
        return ["[VER:1.1f.20260817:]", "[OPT:VNML+,100,1024,3,0]", "[FIRMWARE:grblHAL]"]
    return ["[VER:1.1h.20190830:]", "[OPT:V,15,128]"]


def settings_lines(settings: dict[int, float]) -> list[str]:
    return [
        f"${number}={value:.{0 if isinstance(STOCK_SETTINGS[number], int) else 3}f}"
        for number, value in settings.items()
    ]


def modes_line(modes: Modes, hal: bool) -> str:
    units, distance = 21 - modes.inches, 90 + modes.relative
    more, point = (" G40 G49 G98 G50", ".") if hal else ("", "")
    return (
        f"[GC:G{modes.motion} G{modes.system} G17 G{units} G{distance} G94{more} M5 M9 T0 "
        f"F{modes.feed_mm_min:.0f} S0{point}]"
    )


@dataclass
class Reporter:
    """Like the firmware, it adds the offset and the overrides to only every tenth report or so."""

    settings: dict[int, float]
    hal: bool
    until_offset: int = 0
    until_overrides: int = 0

    def status(
        self,
        state: str,
        machine_mm: tuple[float, float, float],
        offset_mm: tuple[float, float],
        feed_mm_min: float,
        pins: str,
        full: bool,
    ) -> str:
        mask, inches = int(self.settings[10]), bool(self.settings[13])
        unit = 25.4 if inches else 1

        def triple(*values_mm: float) -> str:
            return ",".join(f"{value / unit + 0.0:.{3 + inches}f}" for value in values_mm)

        def wanted(hal_bit: int) -> bool:
            return not self.hal or bool(mask & hal_bit)

        x, y, z = machine_mm
        work = f"WPos:{triple(x - offset_mm[0], y - offset_mm[1], z)}"
        fields = [state, f"MPos:{triple(x, y, z)}" if mask & 1 else work]
        if mask & _HAL_BUFFER:
            fields.append("Bf:100,1023" if self.hal else "Bf:15,128")
        if wanted(_HAL_SPEED):
            fields.append(f"FS:{feed_mm_min / unit:.{int(inches)}f},0")
        if pins:
            fields.append(f"Pn:{pins}")
        busy = state not in ("Idle", "Alarm")
        self.until_offset -= 1
        self.until_overrides -= 1
        if full or (self.until_offset < 0 and wanted(_HAL_OFFSET)):
            fields.append(f"WCO:{triple(*offset_mm, 0)}")
            self.until_offset = 29 if busy else 9
        elif self.until_overrides < 0 and wanted(_HAL_OVERRIDES):
            fields.append("Ov:100,100,100")
            self.until_overrides = 19 if busy else 9
        return f"<{'|'.join(fields)}>"
