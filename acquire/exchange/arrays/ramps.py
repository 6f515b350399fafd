"""Times and indices that were saved in one array with the samples, as in [t, v]."""

import numpy as np

from acquire.exchange.arrays.companions import Times
from acquire.exchange.time_axis import counts_samples, runs_like_time
from acquire.exchange.traces import MAX_SAMPLES, MIN_SAMPLES
from acquire.exchange.variables import Variable
from analysis.arrays import Floats


def without_time_traces(
    name: str, matrix: Variable, time_axis: int
) -> tuple[Variable, Times | None]:
    """A table has its times first, after an index, last, or before each of its traces."""
    across = 1 - time_axis
    count = matrix.shape[across]
    looked_at = [index for index in dict.fromkeys((0, 1, 2, count - 1)) if index < count]
    traces = {index: _line(matrix, time_axis, index) for index in looked_at}
    ramps = {index: trace for index, trace in traces.items() if runs_like_time(trace)}
    if not ramps or len(ramps) == len(traces):
        return matrix, None
    if 0 in ramps:
        matrix = matrix.cropped(across, 2 if 1 in ramps else 1, count)
        if list(ramps) == [0, 2] and count % 2 == 0:
            matrix = matrix.every_other(across)
    elif list(ramps) == [count - 1]:
        matrix = matrix.cropped(across, 0, count - 1)
    else:
        return matrix, None
    index = min(ramps, key=lambda index: counts_samples(ramps[index]))
    return matrix, Times(f"{('row', 'column')[across]} {index + 1} of {name}", ramps[index], None)


def without_time_layer(cube: Variable) -> tuple[Variable, Variable] | None:
    """The samples and the times of a stack of tables, each with those two columns."""
    cube = cube.squeezed()
    if len(cube.shape) < 3 or 2 not in cube.shape:
        return None
    pair = len(cube.shape) - 1 - cube.shape[::-1].index(2)
    times, samples = (cube.cropped(pair, layer, layer + 1).squeezed() for layer in (0, 1))
    for axis, length in enumerate(times.shape):
        if MIN_SAMPLES <= length <= MAX_SAMPLES:
            first_times, first_samples = (_line(each, axis, 0) for each in (times, samples))
            if runs_like_time(first_times) and not runs_like_time(first_samples):
                return samples, times
    return None


def _line(variable: Variable, axis: int, index: int) -> Floats:
    box = [slice(index, index + 1)] * len(variable.shape)
    box[axis] = slice(0, variable.shape[axis])
    return np.ravel(variable.read(tuple(box))).astype(float)
