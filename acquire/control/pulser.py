"""Turns the pulser off while a person is at the bench, and lets it settle when it is on again."""

import contextlib
import time
from collections.abc import Callable

import numpy as np

from acquire.control.run import Run
from analysis.arrays import Samples
from drivers import Detector, DeviceError, TransferError
from drivers.errors import AbortedError
from drivers.protocols import ConfirmsPulserOff

EXTERNAL_PULSER = "Backwall cannot turn an external pulser off. Do that on its own panel"
UNCONFIRMED = "The detector did not confirm that its pulser is off. Turn it off on the panel."

_SETTLE_S = 2.0
_STEADY = 0.8  # the lower of two heights, as a share of the higher


def close_detector(detector: Detector, run: Run) -> None:
    """Closing turns the pulser off. If that is not confirmed, a fresh link is tried."""
    detector.close()
    if isinstance(detector, ConfirmsPulserOff) and detector.pulser_may_be_on:
        try:
            detector.turn_pulser_off()
        except (DeviceError, AbortedError):
            run.tell(UNCONFIRMED)


def await_steady_pulser(read: Callable[[], Samples], expected_height: float) -> None:
    """Discards traces until two in a row are alike in height, and not flat.

    The first traces may date from before the pause, or from while the voltage was rising. The wait
    is bounded, because the probe may now be where there is nothing to see.
    """
    deadline, before = time.monotonic() + _SETTLE_S, 0.0
    while True:
        with contextlib.suppress(TransferError):
            height = float(np.ptp(read().astype(float)))
            if min(height, before) >= max(_STEADY * max(height, before), expected_height):
                return
            before = height
        if time.monotonic() > deadline:
            return
