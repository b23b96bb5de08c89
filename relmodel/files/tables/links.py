"""A network from a table with the columns From, To and Block."""

from collections.abc import Collection
from typing import Any

from relmodel.errors import Faults, ProblemError, quoted, remedy_among, unknown
from relmodel.files.tables.cells import Opener, Sheet
from relmodel.files.tables.references import loosely
from relmodel.files.tables.vocabulary import known, spelling, words_of

_HEADERS = ("link_tails", "link_heads", "link_blocks")
_TITLE_ROWS = 20


class Links:
    """`rows` has each link's two junctions and its block."""

    def __init__(self, sheet: Sheet, header_row: int, columns: list[int]) -> None:
        self.sheet = sheet
        self.columns = columns
        below = (row for row in sheet.rows if row > header_row)
        self.rows = {row: [str(sheet.cell(row, at)) for at in columns] for row in below}
        headers = enumerate(sheet.rows[header_row])
        self.others = [str(text) for at, text in headers if at not in columns and text != ""]

    @classmethod
    def found_in(cls, read: Opener) -> "Links | None":
        for row, cells in read(_TITLE_ROWS).rows.items():
            words = [spelling(words_of(str(each))) for each in cells]
            columns = [
                next((at for at, word in enumerate(words) if word in known(kind)), None)
                for kind in _HEADERS
            ]
            if None not in columns:
                return cls(read(None), row, [each or 0 for each in columns])
        return None

    def structure(
        self, subsystems: Collection[str], source: Any, sink: Any, notes: list[str]
    ) -> dict[str, Any]:
        links = self._checked_links(subsystems)
        junctions = {loosely(end): end for link in links.values() for end in link[:2]}
        ends = {
            "source": _end("source", source, junctions, notes),
            "sink": _end("sink", sink, junctions, notes),
        }
        self._require_reached(links, ends["source"])
        return {"links": list(links.values()), **ends}

    def _checked_links(self, subsystems: Collection[str]) -> dict[int, list[str]]:
        """Names that differ only in case or spacing are one."""
        faults = Faults()
        links = {}
        blocks = {loosely(each): each for each in subsystems}
        junctions: dict[str, str] = {}
        for row, (tail, head, block) in self.rows.items():
            if "" in (tail, head, block):
                place = self.sheet.address(row, self.columns[[tail, head, block].index("")])
                faults.add(f"{place} is empty. Give each link its two ends and its block.", row)
            elif loosely(block) not in blocks:
                remedy = remedy_among(block, subsystems, "Give it a row among the parts.")
                place = self.sheet.address(row, self.columns[2])
                faults.add(f"{place}: {quoted(block)} is no subsystem. {remedy}", row)
            else:
                ends = [junctions.setdefault(loosely(end), end) for end in (tail, head)]
                links[row] = [*ends, blocks[loosely(block)]]
        faults.raise_any()
        if not links:
            raise ProblemError("there are no links below the header. Add a row for each.")
        return links

    def _require_reached(self, links: dict[int, list[str]], source: str) -> None:
        import networkx as nx

        graph = nx.Graph([each[:2] for each in links.values()])
        reached = nx.node_connected_component(graph, source)
        for row, (tail, _, _) in links.items():
            if tail not in reached:
                raise ProblemError(
                    f"{self.sheet.address(row, self.columns[0])}: no links lead from "
                    f"{quoted(source)} to {quoted(tail)}. Add one, or correct the name."
                )


def _end(key: str, given: Any, junctions: dict[str, str], notes: list[str]) -> str:
    if given is not None:
        if loosely(str(given)) not in junctions:
            raise unknown(key, given, junctions.values())
        return junctions[loosely(str(given))]
    likely = [name for word, name in junctions.items() if word in known(f"{key}s")]
    if len(likely) != 1:
        raise ProblemError("the links need their two ends. Name them with --source and --sink.")
    notes.append(f"The {key} of the links was taken to be {quoted(likely[0])}.")
    return likely[0]
