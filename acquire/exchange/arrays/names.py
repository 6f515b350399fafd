"""What the names of a file's variables say: which belong together, and which holds the traces."""

import os
import re
from pathlib import Path

import numpy as np

from acquire.errors import InputError
from acquire.exchange.arrays.series import series_name
from acquire.exchange.time_axis import runs_like_time
from acquire.exchange.traces import MAX_SAMPLES, MIN_SAMPLES, ChoiceError, listed
from acquire.exchange.variables import Variable, Variables, stacked

# These match `word_of` a name.
TIME = re.compile(
    r"(?:t|tt|times?|zeit|(?:t|time)(?:vec(?:tor)?|axis|base|arr(?:ay)?))(?:in)?(?P<unit>[munp]?s|sec)?"
)
LENGTH_UNIT = r"(?:in)?(?P<unit>[mcu]?m|inch)?"
POSITION = re.compile(
    r"(?:(?:pos(?:itions?)?|scan|stage|motor|grid|coords?)?(?P<axis>[xy])(?P=axis)?"
    r"(?:pos(?:itions?)?|s|vec(?:tor)?|axis|coord(?:inate)?s?|grid|scan|locs?|val(?:ue)?s|array)?"
    rf"|(?:scan)?pos(?:itions?)?|coord(?:inate)?s|xyz?){LENGTH_UNIT}"
)

_MOST_VECTORS_READ = 50


def leaf_of(name: str) -> str:
    """Without the structs or groups that it lies in. Octave keeps each variable in NAME/value."""
    return re.split(r"/|\.(?=[^\W\d])", name.removesuffix("/value"))[-1]


def word_of(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", re.sub("[µμ]", "u", leaf_of(name).lower()))


def axis_named(name: str) -> str:
    """t, x or y; or nothing."""
    if TIME.fullmatch(word_of(name)):
        return "t"
    position = POSITION.fullmatch(word_of(name))
    return (position and position["axis"]) or ""


def nearest_first(variables: Variables, name: str) -> Variables:
    """The other variables, starting with those in the same struct or group."""

    def distance(other: str) -> int:
        shared = os.path.commonprefix([f"{name}/", other])  # noqa: RUF071
        return -len(re.findall(r"[/.]", shared))

    return {other: variables[other] for other in sorted(variables, key=distance) if other != name}


def named(variables: Variables, wanted: str) -> str | None:
    """By its whole name, with dots or slashes, or else by its last part."""

    def plain(name: str) -> str:
        return name.replace("/", ".").strip(".")

    whole = [name for name in variables if plain(name) == plain(wanted)]
    found = whole or [name for name in variables if leaf_of(name) == wanted]
    return found[0] if len(found) == 1 else None


def choose(
    path: Path, variables: Variables, wanted: str | None, are_channels: bool
) -> tuple[str, Variable]:
    """With `are_channels`, vectors of one length are the traces together."""
    if wanted is not None:
        if (name := named(variables, wanted)) is None:
            raise _choice(f"{path} has no variable {wanted!r} for --variable", variables)
        candidates = [name]
    else:
        candidates = _candidates(variables)
    found = {name: variables[name] for name in candidates}
    shapes = {variable.squeezed().shape for variable in found.values()}
    if are_channels and len(found) > 1 and len(shapes) == 1 and len(shapes.pop()) == 1:
        return candidates[0], stacked(found)
    if len(found) > 1:
        error = _choice(f"choose the traces in {path} with --variable", found)
        if together := series_name(found):
            raise ChoiceError(f'{error}; or "{together}" for all', [*error.choices, together])
        raise error
    if not found:
        raise _choice(
            f"{path} has no array of numbers that is long enough for a trace. Save the traces as a "
            "plain array, not as a table or another object",
            variables,
        )
    ((name, variable),) = found.items()
    if variable.dtype.kind == "c":
        raise InputError(f"{name} in {path} is complex. Save the real signal instead")
    if not variable.is_real:
        raise InputError(
            f"{name} in {path} is not a plain array of real numbers, and objects are never "
            "loaded. Save the traces as one numeric array"
        )
    return name, variable


def is_ramp(variable: Variable) -> bool:
    is_vector = variable.is_real and variable.rank == 1 and variable.size <= MAX_SAMPLES
    return is_vector and runs_like_time(np.ravel(variable.load()).astype(float))


def _candidates(variables: Variables) -> list[str]:
    if {"counts", "time_us"} <= set(variables):  # Backwall's own export
        return ["counts"]
    names = [name for name, v in variables.items() if max(v.shape, default=0) >= MIN_SAMPLES]
    names = [name for name in names if variables[name].dtype.kind in "iufc"] or names
    times = {max(variables[name].shape) for name in names if TIME.fullmatch(word_of(name))}
    untimed = [name for name in names if not TIME.fullmatch(word_of(name))]
    names = untimed or [name for name in names if not is_ramp(variables[name])]  # such as t.npy
    names = [name for name in names if not POSITION.fullmatch(word_of(name))] or names
    names = [name for name in names if word_of(name) != "freehead"] or names
    names = [name for name in names if times & set(variables[name].shape)] or names
    highest = max((variables[name].rank for name in names), default=0)
    names = [name for name in names if variables[name].rank == highest]
    if 1 < len(names) <= _MOST_VECTORS_READ:
        names = [name for name in names if not is_ramp(variables[name])] or names
    return names


def _choice(problem: str, variables: Variables) -> ChoiceError:
    largest = sorted(variables, key=lambda name: -variables[name].size)
    listing = listed([f"{name} {variables[name].shape}" for name in largest], 20) or "nothing"
    choices = [name for name in largest if variables[name].size >= MIN_SAMPLES]
    return ChoiceError(f"{problem}. It has: {listing}", choices[:200])
