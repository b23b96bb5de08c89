"""Fault trees in the Open-PSA Model Exchange Format, read into a structure and its events."""
