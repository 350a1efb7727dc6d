"""The Gibbs samplers' kernels: one update of a dyad, and three ways to sweep over the dyads."""
