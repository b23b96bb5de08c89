"""Read a parts table as a person sees it: from cells, through headers and columns, to subsystems."""
