"""Path sampling: log Z by simulation, along a path from a model with independent dyads."""
