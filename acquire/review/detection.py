"""The probability of detection, as `backwall pod` left it in the scan file."""

from dataclasses import dataclass

from acquire.scanfile.reader import ScanReader


@dataclass(frozen=True)
class Detection:
    """`curve` has the lists `size_mm`, `pod` and `lower`. A trial is a size, and if it was hit."""

    sentence: str
    figures: list[str]
    caveats: list[str]
    curve: dict[str, list[float]] | None
    trials: list[tuple[float, bool]]


def stored_detection(scan: ScanReader) -> Detection | None:
    """The last study, as long as the analysis that it tried is still the scan's."""
    studies = scan.events("pod")
    if not studies or studies[-1].data.get("verdict_key") != scan.basis.verdict_key:
        return None
    sentence, study = studies[-1].message, studies[-1].data
    if "model-assisted" not in sentence.lower():
        sentence = f"Model-assisted: {sentence}"
    trials = [(each["size_mm"], each["hit"]) for each in study.get("trials", [])]
    figures, caveats = study.get("figures", []), study.get("caveats", [])
    return Detection(sentence, figures, caveats, study.get("curve"), trials)
