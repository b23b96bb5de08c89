"""The exact searches, in NumPy: on a series, a nested structure, a network and a layout."""
