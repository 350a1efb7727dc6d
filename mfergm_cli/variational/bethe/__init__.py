"""The Bethe approximation: belief propagation between ties and triangles."""
