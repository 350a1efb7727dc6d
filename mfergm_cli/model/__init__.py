"""The four families of statistics, nodes, networks, sample spaces and scales."""
