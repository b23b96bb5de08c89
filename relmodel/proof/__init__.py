"""What every method starts from and reports to: a task as arrays, its menus, and the best design
with its bound.
"""
