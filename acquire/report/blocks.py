"""What a report is made of. The HTML page and the PDF each know how to show these, and no more.

Every string in them is plain text, never markup.
"""

from dataclasses import dataclass, field

Rows = list[tuple[str, str]]


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2
    new_page: bool = False


@dataclass(frozen=True)
class Paragraph:
    text: str
    soft: bool = False


@dataclass(frozen=True)
class Banner:
    """`tone` is accept, reject, review, simulated or plain."""

    tone: str
    title: str
    lines: list[str]


@dataclass(frozen=True)
class Facts:
    rows: Rows
    across: int = 1


@dataclass(frozen=True)
class Table:
    """Columns of words divide the room that is left by their `shares`. Figures have share 0."""

    head: list[str]
    rows: list[list[str]]
    shares: tuple[int, ...]


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str


@dataclass(frozen=True)
class Listing:
    text: str


@dataclass(frozen=True)
class Signatures:
    roles: list[str]


@dataclass(frozen=True)
class Panel:
    """Blocks that stay on one page."""

    blocks: list["Block"]


Block = Heading | Paragraph | Banner | Facts | Table | Picture | Listing | Signatures | Panel


@dataclass(frozen=True)
class Report:
    """`subject` names the part and the scan, on every page."""

    title: str
    subject: str
    blocks: list[Block] = field(default_factory=list)
