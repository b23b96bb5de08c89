"""Parts, subsystems and problems: validated, immutable, and free of Pyomo."""
