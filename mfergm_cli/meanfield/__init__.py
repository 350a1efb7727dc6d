"""Mean-field functionals, solvers, limits and phases."""
