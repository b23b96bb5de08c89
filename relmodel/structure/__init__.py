"""Expressions, paths, cuts and graphs, compiled to one decision diagram."""
