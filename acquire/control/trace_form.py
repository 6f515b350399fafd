"""The form of a detector's traces, in the scan file's terms."""

import math

from acquire.control.screening import HELD
from analysis import Sampling
from drivers import Detector, DetectorInfo, TraceFormat
from drivers.protocols import HoldsRecord


def sampling_of(form: TraceFormat) -> Sampling:
    full_scale = max(form.zero - form.lowest, form.highest - form.zero)
    rails = (form.lowest, form.highest)
    return Sampling(
        form.sample_rate_mhz, form.sample_count, form.start_us, form.zero, full_scale, rails
    )


def transfer_of(detector: Detector, info: DetectorInfo) -> str:
    return HELD if isinstance(detector, HoldsRecord) else info.transfer


def difference(was: Sampling, sampling: Sampling, is_held: bool) -> str | None:
    """Why traces of the two forms cannot share a scan, if they cannot."""
    # A scope's first sample falls anywhere within one interval of its trigger.
    slack_us = 1.001 / was.rate_mhz if is_held else 0
    if (
        sampling.count != was.count
        or sampling.rate_mhz != was.rate_mhz
        or not math.isclose(sampling.start_us, was.start_us, rel_tol=0, abs_tol=slack_us)
    ):
        return f"they have {_time_axis(sampling)}, and the scan's have {_time_axis(was)}"
    if (sampling.zero, sampling.rails) != (was.zero, was.rails):
        return f"they range from {_range(sampling)}, and the scan's from {_range(was)}"
    return None


def _time_axis(sampling: Sampling) -> str:
    return f"{sampling.count:,} samples from {sampling.start_us:.6g} to {sampling.end_us:.6g} µs"


def _range(sampling: Sampling) -> str:
    return " to ".join(f"{rail:.5g}" for rail in sampling.rails if rail is not None)
