"""Whole sentences that limit what a scan's headline means."""

from typing import TYPE_CHECKING

from acquire.scanfile.records import State, Verdict

if TYPE_CHECKING:
    from acquire.evaluate.summary import Summary

_MOST_NAMED = 5
_WITHOUT_A_TRACE = {
    State.FAILED: "could not be measured",
    State.UNMEASURED: "not measured yet",
    State.NOT_RECORDED: "never recorded",
    "not_analysed": "measured, but not judged yet. `backwall resume` or `analyze` does that",
    "misplaced": "the table reported another position",
}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def caveats_of(summary: "Summary") -> list[str]:
    caveats = [*_of_the_method(summary), *summary.warnings]
    if not summary.finished:
        caveats.append("The scan has not finished, so every verdict is provisional.")
    for status, what in _WITHOUT_A_TRACE.items():
        if count := summary.statuses[status]:
            caveats.append(f"No verdict at {counted(count, 'point')}: {what}.")
    if count := summary.statuses[State.SPOILT]:
        spoilt = summary.points[["x_mm", "y_mm"]][summary.points["status"] == State.SPOILT]
        places = ", ".join(f"({x:g}, {y:g})" for x, y in spoilt[:_MOST_NAMED].tolist())
        more = " and more" if count > _MOST_NAMED else ""
        caveats.append(
            f"No verdict at {counted(count, 'point')} with a spoilt trace: {places} mm{more}. "
            "`backwall retest` measures them again."
        )
    if count := summary.verdicts[Verdict.POOR_COUPLING]:
        caveats.append(
            f"Not inspected: {counted(count, 'point')} with poor coupling. "
            "Renew the couplant there, and run `backwall retest`."
        )
    coverage = summary.coverage
    missed_mm2 = coverage.part_mm2 - coverage.inspected_mm2
    if summary.has_verdict and summary.finished and missed_mm2 > 0:
        share = 100 * missed_mm2 / coverage.part_mm2
        caveats.append(f"{share:.2g}% of the part ({missed_mm2:,.0f} mm²) was not inspected.")
    return caveats


def _of_the_method(summary: "Summary") -> list[str]:
    basis, caveats = summary.basis, []
    echoes = basis.echoes
    if echoes and echoes.problem:
        caveats.append(f"No point is called sound: {echoes.problem}.")
    elif echoes:
        caveats += [f"No point of {zone} is called sound: {why}." for zone, why in echoes.unjudged]
    if basis.reference is None and not (echoes and echoes.problem == basis.problem):
        caveats.append(f"There is no verdict on damping or wave speed: {basis.problem}.")
    if summary.finished and not summary.has_verdict:
        if basis.setup or (echoes and echoes.round_trip_us):
            caveats.append(
                "Name sound material with `backwall analyze --reference-area` or "
                "`--reference-scan`, or set limits in damage.reference."
            )
        elif echoes:
            caveats.append("To inspect the whole wall, record a range that holds the back wall.")
    if echoes and echoes.unrecorded_share > 0.1:
        caveats.append(
            f"The record starts too late for the top {echoes.unrecorded_share:.0%} of the wall. "
            "A flaw there shows only by its repeats or its shadow, and its depth may be wrong. "
            "Shorten the delay."
        )
    if echoes and echoes.wall_may_be_a_front:
        caveats.append(
            f"The first echo, after {echoes.round_trip_us:.3g} µs, is taken for the back wall of "
            "a part in contact. Behind water or a wedge it is the front wall, and then the "
            "wall itself was not inspected."
        )
    if echoes and echoes.wall_is_clipped:
        caveats.append(
            "The back-wall echo is clipped, so a small loss of it does not show. "
            "A lower gain would mend that."
        )
    elif not echoes and basis.setup and (count := summary.statuses["clipped"]):
        caveats.append(f"No verdict at {counted(count, 'point')}: the echoes are clipped.")
    if not echoes and summary.finished and not summary.statuses["not_analysed"]:
        caveats.append(
            "These results are of an earlier Backwall, which did not look for echoes from inside "
            "the wall. `backwall analyze` does."
        )
    return caveats
