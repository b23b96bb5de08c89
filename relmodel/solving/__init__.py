"""Solve, build and evaluate: choose a method, and explain a conflict."""
