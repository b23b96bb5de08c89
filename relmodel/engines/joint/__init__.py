"""The steps that solve a multiple-choice program: presolve, scaling and a Lagrangian core."""
