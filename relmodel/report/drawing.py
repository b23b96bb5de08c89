"""What a block diagram shows, before it is laid out."""

from collections.abc import Sequence
from typing import NamedTuple

MOST_BOXES = 1000  # in one page
_ROUNDING = 1e-9  # a share that is no more may be all that rounding has left of 0


class Units(NamedTuple):
    """Those of one part, side by side."""

    part: str
    number: int
    devices: tuple[str, ...] = ()  # of a train
    is_waiting: bool = False  # they are cold or warm spares


class Box(NamedTuple):
    """A subsystem or a position. One that is left empty has no units."""

    units: Sequence[Units]
    vote: str
    share: float  # of the failures
    exposed_to: Sequence[str] = ()

    @property
    def count_of_units(self) -> int:
        return sum(each.number for each in self.units)

    def contents(self) -> str:
        counts: dict[str, int] = {}
        for each in self.units:
            counts[each.part] = counts.get(each.part, 0) + each.number
        return " + ".join(f"{n} × {part}" for part, n in counts.items()) or "not fitted"


class Frame(NamedTuple):
    """Boxes, by name, and further frames, in "series" or in "parallel"."""

    kind: str
    children: list["Frame | str"]
    caption: str = ""


class Graph(NamedTuple):
    """An edge has two ends, and as a third name its box if it is a link.

    Otherwise the ends may be boxes.
    """

    edges: Sequence[tuple[str, ...]]
    source: str
    sink: str
    is_directed: bool

    @property
    def has_links(self) -> bool:
        return len(self.edges[0]) == 3


class Network(NamedTuple):
    """Links, each with its two ends and its box, that have to join the terminals."""

    links: Sequence[tuple[str, ...]]
    terminals: tuple[str, ...]


class Drawing(NamedTuple):
    """The `title` names the functions, scenarios or phases that have this structure.

    One that cannot be drawn has no `layout`, and its `remark` says why.
    """

    title: str
    boxes: dict[str, Box]
    layout: Frame | Graph | Network | None
    remark: str = ""

    def tints(self) -> dict[str, str]:
        """By box, the redder the greater its share."""
        largest = max(_ROUNDING, *(each.share for each in self.boxes.values()), 0)
        return {
            name: f"hsl(8 85% {99 - 24 * max(box.share, 0) / largest:.0f}%)"
            for name, box in self.boxes.items()
        }
