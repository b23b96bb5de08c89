"""A task as NumPy arrays: what the heuristics, the searches and the models are built from."""
