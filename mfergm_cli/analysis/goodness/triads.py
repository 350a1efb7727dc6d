"""Davis and Leinhardt's 16 kinds of directed triad, from sparse products (after Moody 1998)."""

from typing import Any

import numpy as np

from mfergm_cli.model.space import Space

# The digits count a triad's mutual, one-way and empty dyads.
KINDS = (
    *("003", "012", "102", "021D", "021U", "021C", "111D", "111U"),
    *("030T", "030C", "201", "120D", "120U", "120C", "210", "300"),
)


def triad_census(space: Space, ties: Any) -> np.ndarray:
    """In the order of KINDS."""
    mutual = ties.multiply(ties.T).tocsr()
    single = ties - mutual
    chains, bridges = single @ single, mutual @ mutual

    def closed(paths: Any, by: Any) -> int:
        return int(paths.multiply(by).sum())

    t = {
        "300": closed(bridges, mutual) // 6,
        "210": closed(bridges, single),
        "120D": closed(single @ mutual, single) // 2,
        "120U": closed(mutual @ single, single) // 2,
        "120C": closed(chains, mutual),
        "030T": closed(chains, single),
        "030C": closed(chains, single.T) // 3,
    }
    # Two dyads that meet at a node make an open triad, unless it is one of those above.
    sent, received, returned = single.sum(axis=1), single.sum(axis=0), mutual.sum(axis=1)
    t["021D"] = sent @ (sent - 1) // 2 - t["030T"] - t["120D"]
    t["021U"] = received @ (received - 1) // 2 - t["030T"] - t["120U"]
    t["021C"] = sent @ received - t["030T"] - 3 * t["030C"] - t["120C"]
    t["201"] = returned @ (returned - 1) // 2 - t["210"] - 3 * t["300"]
    t["111D"] = returned @ received - 2 * t["120D"] - t["120C"] - t["210"]
    t["111U"] = returned @ sent - 2 * t["120U"] - t["120C"] - t["210"]
    # Every dyad is in one triad with each other node of its group.
    others, sizes = space.sizes[space.group] - 2, space.sizes
    ones, twos = (sum(int(kind[digit]) * count for kind, count in t.items()) for digit in (1, 0))
    t["012"], t["102"] = sent @ others - ones, returned @ others // 2 - twos
    t["003"] = (sizes * (sizes - 1) * (sizes - 2) // 6).sum() - sum(t.values())
    return np.array([t[kind] for kind in KINDS])
