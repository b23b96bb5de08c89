"""Dynamic programming over a tree of modules."""
