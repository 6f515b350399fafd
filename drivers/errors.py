"""What can go wrong with a device, sorted by what the caller can do about it."""


class DeviceError(Exception):
    """The device cannot go on as it is. The message gives the cause and the remedy."""


class LinkError(DeviceError):
    """The link is down, or the device is silent. Opening it again may help."""


class PositionLostError(DeviceError):
    """The table no longer knows where it is."""


class TravelError(DeviceError):
    """A position lies beyond the table's travel."""


class TransferError(Exception):
    """One trace did not arrive whole. The device is fine, and the trace can be read again.

    `kind` is one word for the fault, and `received` holds the bytes that did arrive.
    """

    def __init__(self, detail: str, kind: str = "framing", received: bytes = b"") -> None:
        super().__init__(detail)
        self.kind = kind
        self.received = received


class AbortedError(Exception):
    """Another thread asked for the current wait to end."""


def dropped(port: str, cause: Exception) -> LinkError:
    return LinkError(f"the link on {port} dropped ({cause}). Check the cable and the power")
