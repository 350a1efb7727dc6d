"""A plain statistic's count on dense matrices, from the definitions of the four families."""

import numpy as np

from mfergm_cli.model.families import Degree, Dyadic, Form, Path, Reciprocal, Side


def count(columns, space, adjacency):
    """`adjacency[i, j]` is the tie from i to j; symmetric if the network is undirected."""
    ties = np.asarray(adjacency).astype(np.int64)
    return np.array([sum(_part(part, space, ties) for part in each.parts) for each in columns])


def tie_values(part, space):
    """The n by n values of a Dyadic part."""
    if part.form == Form.PAIRS:
        return part.matrix.toarray() if hasattr(part.matrix, "toarray") else np.asarray(part.matrix)
    x, y = part.tail[:, None], (part.tail if part.head is None else part.head)[None, :]
    if part.form == Form.SUM:
        return x + y
    if part.form == Form.MATCH:
        return 1.0 * (x == y)
    if part.form == Form.PRODUCT:
        return x * y if space.directed else x * y + (x * y).T
    if part.form == Form.GAP:
        return 1.0 * (np.abs(x - y) == part.gap)
    return (part.above * (x > y) + part.below * (x < y)) * np.abs(x - y) ** part.power


def _part(part, space, ties):
    orders = 1 if space.directed else 2  # how often a sum over ordered pairs meets each tie
    if isinstance(part, Dyadic):
        return tie_values(part, space)[ties > 0].sum() / orders
    if isinstance(part, Reciprocal):
        return part.factor * tie_values(part.value, space)[ties * ties.T > 0].sum() / 2
    weights = np.ones(space.n) if part.weights is None else part.weights
    if isinstance(part, Degree):
        sent, received = ties.sum(axis=1), ties.sum(axis=0)
        degrees = {Side.OUT: sent, Side.IN: received, Side.TOTAL: (sent + received) // orders}
        return weights @ part.table(degrees[part.side])
    shared = {
        Path.OTP: ties @ ties,
        Path.ITP: (ties @ ties).T,
        Path.OSP: ties @ ties.T,
        Path.ISP: ties.T @ ties,
    }[part.path]
    counted = (np.outer(weights, weights) > 0) & ~np.eye(space.n, dtype=bool)
    tables = ((part.linked, ties > 0), (part.unlinked, ties == 0))
    return sum(table(shared[counted & where]).sum() for table, where in tables if table) / orders
