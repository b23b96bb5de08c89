"""All that loading a problem takes from the readers of tables."""

from relmodel.files import scenario_keys, studies
from relmodel.files.reports import PAGES, design_in_report
from relmodel.files.structures import StructureTables
from relmodel.files.tables.context import Context
from relmodel.files.tables.demands import curve_in_text, read_curve
from relmodel.files.tables.designs import read_design
from relmodel.files.tables.frames import opener_of
from relmodel.files.tables.grid import likeliest_grid, read_grid
from relmodel.files.tables.headers import Meanings, resource_name
from relmodel.files.tables.parts import PartsTable
from relmodel.files.tables.selection import leave_out_rows
from relmodel.files.tables.side_tables import SIDE_TABLES

__all__ = [
    "PAGES",
    "SIDE_TABLES",
    "Context",
    "Meanings",
    "PartsTable",
    "StructureTables",
    "curve_in_text",
    "design_in_report",
    "leave_out_rows",
    "likeliest_grid",
    "opener_of",
    "read_curve",
    "read_design",
    "read_grid",
    "resource_name",
    "scenario_keys",
    "studies",
]
