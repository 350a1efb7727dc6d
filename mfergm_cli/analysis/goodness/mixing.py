"""Goodness of fit in who is tied to whom, and in how ties change between waves."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from mfergm_cli.analysis.goodness.features import Feature
from mfergm_cli.analysis.specification import Specification
from mfergm_cli.model.network import Network

Measure = Callable[[Network], Feature]

_MOST_CELLS = 36  # past this, only the ties within each level are told apart


def mixing_measures(specification: Specification) -> Iterator[tuple[str, Measure]]:
    """One for each attribute that the model takes as categorical."""
    nodes = specification.nodes
    modes: dict[str, set[int]] = {}
    for term in (leaf for each in specification.terms for leaf in each.leaves):
        for name in term.attributes if term.is_categorical else ():
            modes.setdefault(name, set()).add(term.mode)
    for name, read in modes.items():
        attribute = nodes.attributes[name]
        values, codes = np.unique(attribute.values, return_inverse=True)
        labels = [attribute.levels.get(value, "") for value in values.tolist()]
        if len(read) == 1 and (mode := read.pop()):  # the other mode may have no values
            yield f"ties by {name}", partial(_by_level, codes, labels, nodes.in_mode(mode))
        else:
            yield f"mixing by {name}", _mixing(codes, labels, specification)


def _by_level(
    codes: np.ndarray, labels: list[str], is_read: np.ndarray, network: Network
) -> Feature:
    ends, levels = network.edges().ravel(), np.unique(codes[is_read])
    counts = np.bincount(codes[ends[is_read[ends]]], minlength=len(labels))
    return Feature("ties", counts[levels], [labels[k] for k in levels])


def _mixing(codes: np.ndarray, labels: list[str], specification: Specification) -> Measure:
    space = specification.nodes.space
    is_ordered, sign = space.directed or space.bipartite, " → " if space.directed else " – "
    tails, heads = (
        np.unique(codes[specification.nodes.in_mode(k * space.bipartite)]) for k in (1, 2)
    )
    if len(tails) * len(heads) <= _MOST_CELLS * (2 - is_ordered):
        cells = [(a, b) for a in tails.tolist() for b in heads.tolist() if is_ordered or a <= b]
        return partial(
            _by_cell, codes, cells, [labels[a] + sign + labels[b] for a, b in cells], is_ordered
        )
    if len(labels) > _MOST_CELLS:
        return partial(_within, codes, 0 * codes, ["within a level"])
    return partial(_within, codes, codes, [f"within {label}" for label in labels])


def _by_cell(
    codes: np.ndarray,
    cells: list[tuple[int, int]],
    labels: list[str],
    is_ordered: bool,
    network: Network,
) -> Feature:
    ends, size = codes[network.edges()], codes.max() + 1
    first, second = (ends if is_ordered else np.sort(ends, axis=1)).T
    table = np.bincount(first * size + second, minlength=size * size).reshape(size, size)
    return Feature("ties", table[tuple(np.transpose(cells))], labels)


def _within(codes: np.ndarray, shown: np.ndarray, labels: list[str], network: Network) -> Feature:
    tails, heads = network.edges().T
    places = np.where(codes[tails] == codes[heads], shown[tails], len(labels))
    return Feature(
        "ties", np.bincount(places, minlength=len(labels) + 1), [*labels, "between levels"]
    )


def turnover(previous: Network, network: Network) -> Feature:
    kept = int(previous.holds(network.edges()).sum())
    counts = [network.link_count() - kept, kept, previous.link_count() - kept]
    return Feature("ties", np.array(counts), ["formed", "kept", "dissolved"])
