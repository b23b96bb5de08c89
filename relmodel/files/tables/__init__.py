"""Read a parts table as a person sees it: from cells, through columns, to subsystems."""
