"""The guardian. It is run as a script, and imports next to nothing until it is needed."""

import json
import sys
import time
from typing import Any

_KEEP_TRYING_S = 10.0
_LOCK_WAIT_S = 1.0
_RETRY_S = 0.3


def main() -> None:
    # This returns only if the scan's process has died: one that ends in order kills us first.
    order = json.loads(sys.stdin.buffer.read())
    sys.path[:] = order["path"]

    from filelock import FileLock

    # If the lock is taken, a new scan has the detector, and a guardian of its own.
    with FileLock(order["lock"], timeout=_LOCK_WAIT_S):
        _turn_pulser_off(json.loads(order["settings"]))


def _turn_pulser_off(section: dict[str, Any]) -> None:
    from acquire.config.drivers import load_driver
    from acquire.devices.driver import Connection
    from drivers import DeviceError
    from drivers.protocols import ConfirmsPulserOff

    driver = load_driver("detector", section["driver"])
    settings = driver.settings.model_validate(section)
    detector = driver.create(settings, Connection("detector", settings.port, settings.baud))
    deadline = time.monotonic() + _KEEP_TRYING_S
    while time.monotonic() < deadline:
        try:
            if isinstance(detector, ConfirmsPulserOff):
                detector.turn_pulser_off()
            else:
                detector.connect()
        except DeviceError:
            time.sleep(_RETRY_S)
        else:
            return
        finally:
            detector.close()


if __name__ == "__main__":
    main()
