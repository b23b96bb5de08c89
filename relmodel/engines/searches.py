"""The engines that a plain series system does not need."""

from relmodel.engines.assignment.search import bound_at_root, search_layout
from relmodel.engines.assignment.swaps import list_layouts
from relmodel.engines.coupled.search import search_coupled
from relmodel.engines.diagram.search import search_network
from relmodel.engines.general.search import search_any, submit_neighbours
from relmodel.engines.tree.merging import condensed, merged
from relmodel.engines.tree.sections import search_sections

__all__ = [
    "bound_at_root",
    "condensed",
    "list_layouts",
    "merged",
    "search_any",
    "search_coupled",
    "search_layout",
    "search_network",
    "search_sections",
    "submit_neighbours",
]
