"""Compile a task, which speaks of a problem's names and keys, to an instance."""
