"""The searches that a plain series system does not need."""

from relmodel.search.layout import bound_at_root, search_layout
from relmodel.search.nested.search import search_nested
from relmodel.search.network import search_network
from relmodel.search.swaps import list_layouts
from relmodel.search.walk import offer_neighbours, search_table

__all__ = [
    "bound_at_root",
    "list_layouts",
    "offer_neighbours",
    "search_layout",
    "search_nested",
    "search_network",
    "search_table",
]
