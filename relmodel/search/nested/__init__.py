"""The search over a tree of modules: fronts up the tree, thresholds down, then the designs under
them.
"""
