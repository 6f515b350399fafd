"""What a file states about its time axis, in a header's fields or in scalars beside its arrays."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

US_PER_UNIT = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3, "ps": 1e-6}
POSSIBLE_RATES_MHZ = (0.01, 500_000.0)
LATEST_START_US = 1e6  # a later one is a time of day

_USUAL_RATES_MHZ = (2.0, 10_000.0)
_LONGEST_STEP_S = 2e-6  # up to here a bare step is in seconds, rather than in ms
_MHZ_PER_PREFIX = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}

# These match a name in lower case, without its blanks and punctuation.
_RATE_UNIT = r"(?P<unit>[kmg]?(?:hz|sps|sas|ss|sampless))"
_TIME_UNIT = r"(?P<unit>[munp]?s)(?:ec(?:ond)?s?)?"
_RATE = (
    r"(?:samp(?:le|ling)?|digiti[sz](?:ing|er|ation)|adc|abtast)(?:rate|freq(?:uency|uenz)?)"
    r"|fs(?:amp(?:le|ling)?)?|sr(?:ate)?|rate|realtimerate"
)
_STEP = r"dt|deltat|ts|tstep|(?:sampl(?:e|ing)|time)(?:interval|period|step|increment|spacing)"
_SCOPE_STEP = r"tinterval|tinc|xinc(?:r(?:ement)?)?|hresolution|wfincrement|horizinterval"
_START = r"t0|tstart|starttime|timestart|tdelay|timeoffset|start(?=[munp]?s$)"
_SCOPE_START = r"xorg|xorigin|xzero|hoffset|wfstartoffset|horizoffset"


class Field(NamedTuple):
    """The unit may also be the end of the name, as in dt_ns."""

    name: str
    value: float
    unit: str = ""


@dataclass
class Timing:
    """`unit` is that of the file's column of times. `fields` names what was used."""

    step_us: float | None = None
    start_us: float | None = None
    unit: str | None = None
    fields: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def rate_mhz(self) -> float | None:
        return rate_mhz_of(self.step_us) if self.step_us else None


def rate_mhz_of(step_us: float) -> float:
    """To the digits of a 32-bit float, in which many files keep their step."""
    return float(f"{1 / step_us:.7g}")


def likely_unit(step: float) -> str | None:
    """The one unit in which this time between samples gives a usual rate."""
    if step <= _LONGEST_STEP_S:
        return "s"
    low, high = _USUAL_RATES_MHZ
    if step <= 1.001e-5:  # a slow record in seconds, or a usual one in ms
        return None
    units = [u for u in ("ms", "us", "ns") if low <= 1 / (step * US_PER_UNIT[u]) <= 1.001 * high]
    return units[0] if len(units) == 1 else None


def timing_in(fields: Iterable[Field]) -> Timing:
    """The first field that gives a possible rate counts, and the first that gives the start."""
    fields = [each for each in fields if math.isfinite(each.value)]
    timing, bare_unit = Timing(), "s"
    steps = [(each, *found) for each in fields if each.value > 0 and (found := _step_us(each))]
    low, high = POSSIBLE_RATES_MHZ
    if steps := [step for step in steps if 1 / high <= step[1] <= 1 / low] or steps[:1]:
        used, step_us, bare_unit, guess = steps[0]
        timing.step_us = step_us
        timing.fields.append(used.name)
        if guess:
            timing.notes.append(
                f"{used.name} = {used.value:g} names no unit. It was read as {guess}."
            )
        if others := [
            step[0] for step in steps if not math.isclose(step[1], step_us, rel_tol=0.01)
        ]:
            timing.notes.append(
                f"{others[0].name} = {others[0].value:g} does not suit {used.name} = "
                f"{used.value:g}, which was used; --sample-rate-mhz overrides that."
            )
    for each in fields:
        unit = _unit_of(each, f"{_START}|{_SCOPE_START}", _TIME_UNIT)
        if unit is None:
            continue
        start_us = each.value * US_PER_UNIT[unit or bare_unit]
        if abs(start_us) < LATEST_START_US:
            timing.start_us = round(start_us, 9)
            timing.fields.append(each.name)
            break
    return timing


def is_timing_name(name: str) -> bool:
    probe, times = Field(name, 1.0), f"{_STEP}|{_SCOPE_STEP}|{_START}|{_SCOPE_START}"
    return (_unit_of(probe, _RATE, _RATE_UNIT), _unit_of(probe, times, _TIME_UNIT)) != (None, None)


def _step_us(field: Field) -> tuple[float, str, str] | None:
    """The step; the unit of other bare times in such a file; and the unit, if it is a guess."""
    if (unit := _unit_of(field, _RATE, _RATE_UNIT)) is not None:
        if unit:
            prefix = unit[0] if unit[0] in _MHZ_PER_PREFIX else ""
            return 1 / (field.value * _MHZ_PER_PREFIX[prefix]), "s", ""
        if field.value >= 1e4:
            return 1e6 / field.value, "s", ""
        is_vague = _plain(field.name) in ("rate", "sr")
        return None if is_vague else (1 / field.value, "us", "MS/s")
    if (unit := _unit_of(field, _SCOPE_STEP, _TIME_UNIT)) is not None:
        is_unset = not unit and field.value == 1  # LabVIEW's default
        return None if is_unset else (field.value * US_PER_UNIT[unit or "s"], "s", "")
    if (unit := _unit_of(field, _STEP, _TIME_UNIT)) is None:
        return None
    if unit or field.value <= 1e-4:
        return field.value * US_PER_UNIT[unit or "s"], unit or "s", ""
    guess = likely_unit(field.value) if field.value != 1 else None
    return (field.value * US_PER_UNIT[guess], guess, guess.replace("u", "µ")) if guess else None


def _unit_of(field: Field, names: str, units: str) -> str | None:
    """None if the field has another name, and empty if it has this one but no unit."""
    match = re.fullmatch(rf"(?:{names})(?:(?:in)?{units})?", _plain(field.name))
    if match is None:
        return None
    given = re.fullmatch(units, _plain(field.unit))
    return given["unit"] if given else match["unit"] or ""


def _plain(text: str) -> str:
    # A legacy code page turns µ into any one or two foreign characters.
    text = re.sub(r"[^\x00-\x7f]{1,2}(?=s)|micro", "u", text.lower())
    return re.sub(r"[^a-z0-9]", "", text.replace("nano", "n").replace("milli", "m"))
