"""How a replay differs from the scan that it played."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from acquire.evaluate.summary import Summary, counted, summarise
from acquire.scanfile.reader import ScanReader
from acquire.scanfile.records import Position, State

_EXAMPLES = 4
_NOT_RESULTS = (
    *("id", "attempt_id", "attempts", "revision", "retest", "step_mm", "fine"),
    *("reported_x_mm", "reported_y_mm"),
)


@dataclass(frozen=True)
class Comparison:
    """Each difference is a sentence. Positions that were never recorded are counted apart."""

    differences: list[str]
    not_recorded: int

    @property
    def lines(self) -> list[str]:
        same = ["The traces, retries and results are identical to the original's."]
        missing = f"Not recorded, and so not measured: {counted(self.not_recorded, 'position')}."
        lines = self.differences or same
        return [*lines, missing] if self.not_recorded else lines


def compare_scans(original: ScanReader, replayed: ScanReader) -> Comparison:
    before, after = summarise(original), summarise(replayed)
    old_rows, new_rows = _measured_rows(before), _measured_rows(after)
    old_faults, new_faults = _faults(original), _faults(replayed)
    common = [place for place in old_rows if place in new_rows]
    old, new = (
        before.points[[old_rows[p] for p in common]],
        after.points[[new_rows[p] for p in common]],
    )

    def where(flags: object) -> list[Position]:
        return [common[index] for index in np.flatnonzero(np.asarray(flags))]

    other_trace = [
        bool(first) != bool(second)
        or (bool(first) and not np.array_equal(original.samples(first), replayed.samples(second)))
        for first, second in zip(old["attempt_id"], new["attempt_id"], strict=True)
    ]
    other_numbers = np.zeros(len(common), bool)
    if before.finished:  # else the original's numbers are provisional
        for name in set(old.dtype.names or ()) & set(new.dtype.names or ()) - set(_NOT_RESULTS):
            if old[name].dtype.kind == "f":
                other_numbers |= ~np.isclose(old[name], new[name], 1e-9, 1e-12, equal_nan=True)
    other_verdict = (old["verdict"] != new["verdict"]) | (old["status"] != new["status"])

    found = {
        "Left out": [place for place in old_rows if place not in new_rows],
        "Another trace was kept": where(other_trace),
        "The retries differ": where([old_faults[p] != new_faults[p] for p in common]),
        "The numbers differ": where(other_numbers),
        "The status or verdict differs": where(other_verdict & before.finished),
    }
    differences = [_sentence(what, places) for what, places in found.items() if places]
    if differences:
        differences += [
            f"Rejected transfers: {len(before.rejected)} before, {len(after.rejected)} now.",
            f"Indications: {_sizes(before)} before, {_sizes(after)} now.",
        ]
    return Comparison(differences, after.statuses[State.NOT_RECORDED])


def _measured_rows(summary: Summary) -> dict[Position, int]:
    rows = np.flatnonzero(summary.points["attempts"])
    return dict(zip(summary.points[["x_mm", "y_mm"]][rows].tolist(), rows.tolist(), strict=True))


def _faults(scan: ScanReader) -> dict[tuple[float | None, float | None], list[str | None]]:
    """The outcome of each transfer at each position, in order."""
    faults = defaultdict(list)
    for attempt in scan.attempts():
        if attempt.purpose in ("scan", "retest"):
            faults[attempt.x_mm, attempt.y_mm].append(attempt.fault)
    return faults


def _sentence(what: str, places: list[Position]) -> str:
    examples = ", ".join(f"({x:g}, {y:g})" for x, y in places[:_EXAMPLES])
    more = ", …" if len(places) > _EXAMPLES else ""
    return f"{what} at {counted(len(places), 'position')}: {examples}{more} mm."


def _sizes(summary: Summary) -> str:
    areas = [f"{each.area_mm2:g} mm²" for each in summary.indications]
    return f"{len(areas)} ({', '.join(areas[:_EXAMPLES])})" if areas else "none"
