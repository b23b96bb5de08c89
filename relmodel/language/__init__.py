"""The small languages inside a problem: formulas, rules and structure expressions."""
