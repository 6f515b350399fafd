"""The device side of each wire, a synthetic plate, recorded scans and fault injection.

Nothing here is public: other programs reach the simulators through `backwall simulate`.
"""

__all__: list[str] = []
