"""The computations behind the paper's tables, as its authors' software made them."""
