"""Names for the kinds of array that the analysis passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.integer[Any]]
Samples: TypeAlias = NDArray[Any]  # raw values, in whatever type the digitiser gave
Span: TypeAlias = tuple[float, float]  # low, high
Area: TypeAlias = tuple[float, float, float, float]  # x0, y0, x1, y1 in mm, ends included

SD_PER_MAD = 1.4826  # for a normal distribution
