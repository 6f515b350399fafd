"""The part of GRBL's G-code that an XY scan meets."""

import re
from dataclasses import dataclass, field

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")
_KNOWN_G = {0, 1, 4, 10, 17, 20, 21, 53, *range(54, 60), 90, 91, 94}


class GrblError(Exception):
    """Its argument is the number in the `error:` reply."""


@dataclass
class Modes:
    motion: int = 0
    inches: bool = False
    relative: bool = False
    feed_mm_min: float = 0.0
    system: int = 54


@dataclass
class Block:
    g_codes: list[int] = field(default_factory=list)
    words: dict[str, float] = field(default_factory=dict)

    @property
    def moves(self) -> bool:
        return 10 not in self.g_codes and any(axis in self.words for axis in "XY")

    def applied_to(self, modes: Modes) -> Modes:
        def choose(off: int, on: int, current: bool) -> bool:
            return on in self.g_codes or (current and off not in self.g_codes)

        inches = choose(21, 20, modes.inches)
        feed = self.words["F"] * (25.4 if inches else 1) if "F" in self.words else modes.feed_mm_min
        motion = int(choose(0, 1, bool(modes.motion)))
        system = next((code for code in self.g_codes if 54 <= code <= 59), modes.system)
        return Modes(motion, inches, choose(90, 91, modes.relative), feed, system)


def parse_block(line: str) -> Block:
    block, at = Block(), 0
    while at < len(line):
        letter = line[at]
        if not "A" <= letter <= "Z":
            raise GrblError(1)
        if (number := _NUMBER.match(line, at + 1)) is None:
            raise GrblError(2)
        value, at = float(number[0]), number.end()
        if letter == "G" and value in _KNOWN_G:
            block.g_codes.append(int(value))
        elif letter in "XYZFPL":
            block.words[letter] = value
        else:
            raise GrblError(20)
    if 4 in block.g_codes and "P" not in block.words:
        raise GrblError(28)
    return block
