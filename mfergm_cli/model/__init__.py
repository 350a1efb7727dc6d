"""Terms, scales, node types and the bit-packed network."""
