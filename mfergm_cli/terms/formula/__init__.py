"""The parser of formulas and constraints. Nothing in a formula is ever run."""
