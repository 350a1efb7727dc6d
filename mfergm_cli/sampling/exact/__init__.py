"""Laws and normalising constants that need no simulation."""
