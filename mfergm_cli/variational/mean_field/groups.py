"""A model's nodes in at most a few dozen groups, for searches that must be quick at any n."""

import numpy as np
from scipy.special import expit

from mfergm_cli.model.ergm import Ergm

MAX_GROUPS = 32
_LANDMARKS = 16  # nodes are alike if their pairs with these are
_SAMPLE = 8  # nodes that stand for a merged group


class Groups:
    """The node types themselves if they are few; otherwise similar types are merged."""

    def __init__(self, model: Ergm) -> None:
        self.merged = model.type_count > MAX_GROUPS
        if self.merged:
            members = _similar_nodes(model)
            self.node_group = np.empty(model.n, np.int64)
            for group, nodes in enumerate(members):
                self.node_group[nodes] = group
            quantiles = (np.arange(_SAMPLE) + 0.5) / _SAMPLE
            sample = np.array([nodes[(quantiles * len(nodes)).astype(int)] for nodes in members])
        else:
            self.node_group, sample = model.node_type, model.type_node[:, None]
        self.sizes = np.bincount(self.node_group).astype(float)
        first, second = (ends.ravel() for ends in np.meshgrid(sample, sample, indexing="ij"))
        self._design = model.pair_design(first, second)
        self._distinct = (first != second).reshape(sample.shape * 2)

    def log_odds(self, theta: np.ndarray) -> np.ndarray:
        """The dyadic log-odds by pair of groups; for merged ones, of the mean probability."""
        a = (self._design @ theta).reshape(self._distinct.shape)
        if not self.merged:
            return a[:, 0, :, 0].copy()
        weights = self._distinct + 1e-9  # a node meets itself only in a group of one
        linked, unlinked = ((weights * expit(sign * a)).sum(axis=(1, 3)) for sign in (1, -1))
        a = np.log(linked + 1e-300) - np.log(unlinked + 1e-300)
        return (a + a.T) / 2


def _profiles(model: Ergm) -> np.ndarray:
    """Each dyadic column between every node and a few fixed ones, in units of its spread."""
    nodes = np.arange(model.n)
    landmarks = model.type_node[np.linspace(0, model.type_count - 1, _LANDMARKS).astype(int)]
    values = np.array([model.pair_design(nodes, np.full(model.n, node)) for node in landmarks])
    spreads = values.std(axis=1).max(axis=0)
    varies = spreads > 1e-12 * model.units
    return (values[:, :, varies] / spreads[varies]).transpose(0, 2, 1).reshape(-1, model.n)


def _similar_nodes(model: Ergm) -> list[np.ndarray]:
    """Split the most varied group at the mean of its most varied profile, again and again."""
    values = _profiles(model)
    members = [np.argsort(model.node_type, kind="stable")]
    spreads = [model.n * values.var(axis=1)]
    while len(members) < MAX_GROUPS:
        group = int(np.argmax([spread.max() for spread in spreads]))
        along = values[spreads[group].argmax(), members[group]]
        low = along <= along.mean()
        if low.all() or not low.any():  # what differs is lost in rounding
            break
        nodes = members.pop(group)
        del spreads[group]
        for part in (nodes[low], nodes[~low]):
            members.append(part)
            spreads.append(len(part) * values[:, part].var(axis=1))
    return members
