"""The model's exact law, by visiting every network on a few nodes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import product

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.errors import InputError
from mfergm_cli.kernels.bits import lowest_bit
from mfergm_cli.kernels.compiled import kernel
from mfergm_cli.kernels.graph import Bits
from mfergm_cli.kernels.graph_operations import holds
from mfergm_cli.kernels.layers import shift_tie
from mfergm_cli.model.count_tables import COLUMN, tie_change
from mfergm_cli.model.counting import Layout, count_statistics, workspace
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.scales import split_infinite
from mfergm_cli.threads import side_by_side

MAX_NODES = 8  # one more node means 256 times the work
MAX_PAIRS = MAX_NODES * (MAX_NODES - 1) // 2
_MAX_COLUMNS_AT_MAX_PAIRS = 20
_MAX_PIVOT_PAIRS = 10
# Each batch is counted afresh, so rounding does not pile up, and Ctrl-C gets its turn.
_BATCH_PAIRS = 13
_SETUP = 10_000  # in networks visited: what it takes to start on one more group


@dataclass(frozen=True, eq=False)
class ExactLaw:
    log_z: float
    mean: np.ndarray  # of the statistics
    covariance: np.ndarray
    link_laws: list[np.ndarray]  # by group

    @cached_property
    def link_law(self) -> np.ndarray:
        """The probability of 0, 1, ..., `model.pairs` ties."""
        return reduce(np.convolve, self.link_laws)


def check_enumerable(model: Ergm, given: Network | None = None) -> None:
    """Refuse what would take more than about a minute."""
    is_wide = model.size + 4 * len(model.weighted_terms) > _MAX_COLUMNS_AT_MAX_PAIRS
    most, pairs = MAX_PAIRS - (MAX_NODES - 1) * is_wide, _most_free(model, given)
    if pairs <= most and (
        len(model.space.sizes) == 1 or networks_to_visit(model, given) <= 2**most
    ):
        return
    limit = f"{most} possible ties, not {pairs:,}"
    if pairs <= most:
        limit = f"{2**most:,} networks, over all of its distinct groups"
    elif model.space.is_plain and given is None:
        limit = f"{MAX_NODES - is_wide} nodes, not {model.n:,}"
    raise InputError(
        f"exact enumeration of this model takes at most {limit}. "
        "Choose a smaller size, or use path sampling."
    )


def networks_to_visit(model: Ergm, given: Network | None = None) -> float:
    """The work of enumeration. Groups are taken one at a time, and equal ones once."""
    if _most_free(model, given) > MAX_PAIRS:
        return np.inf
    distinct, total = dict.fromkeys(_groups(model, given)), 0.0
    for own, own_given in distinct:
        ties, pivot, patterns = free_ties(own, own_given)
        total += len(patterns) * 2.0 ** (len(ties) - pivot)
    return total + _SETUP * (len(distinct) - 1)


def _most_free(model: Ergm, given: Network | None) -> int:
    """The most ties that vary in one group."""
    space = model.space
    if given is not None:
        return int(np.bincount(space.group[given.unobserved[:, 0]], minlength=1).max())
    return int(np.bincount(space.group, space.reach).max()) * (1 + space.directed)


def _groups(model: Ergm, given: Network | None) -> list[tuple[Ergm, Network | None]]:
    parts = model.parts(by_group=True)
    shares = [None] * len(parts) if given is None else model.split(given, by_group=True)
    return [(part.model, share) for part, share in zip(parts, shares, strict=True)]


def exact_law(model: Ergm, theta: np.ndarray, given: Network | None = None) -> ExactLaw:
    """`theta` is on the counts scale. With `given`, only its unobserved pairs vary.

    An infinite coefficient keeps only the networks whose count is the most extreme.
    """
    check_enumerable(model, given)
    theta, groups = model_theta(model, theta), _groups(model, given)
    distinct = list(dict.fromkeys(groups))
    jobs = [partial(_law_of_group, *own.at(theta), share) for own, share in distinct]
    found = dict(zip(distinct, side_by_side(jobs), strict=True))
    laws, (laid_out, linear) = [found[group] for group in groups], model.at(theta)
    # Pairs between the groups of one network have no shared partner, and are counted as such.
    between = laid_out.layout.constants - sum(own.layout.constants for own, _ in groups)
    between = between * (len(groups) > 1)
    return ExactLaw(
        float(sum(law.log_z for law in laws) + split_infinite(linear)[0] @ between),
        sum(law.mean for law in laws) + between,
        np.sum([law.covariance for law in laws], axis=0),
        [law.link_law for law in laws],
    )


def _law_of_group(model: Ergm, theta: np.ndarray, given: Network | None) -> ExactLaw:
    (theta, signs), furthest = split_infinite(theta), -np.inf
    log_z, mean = -np.inf, np.zeros(model.size)
    covariance, link_law = np.zeros((model.size, model.size)), np.zeros(model.pairs + 1)
    for counts, copies in batches(model, given):
        if signs.any() and counts.size:
            push = signs @ counts[:-1]
            if push.max() > furthest + 1e-7:  # all networks so far are ruled out
                furthest, log_z = push.max(), -np.inf
            counts = counts[:, push > furthest - 1e-7]
        if not counts.size:
            continue
        statistics = counts[:-1]
        potential = theta @ statistics
        peak = potential.max()
        weights = np.exp(potential - peak)
        batch_log_z = peak + np.log(copies * weights.sum())
        weights /= weights.sum()
        batch_mean = statistics @ weights
        statistics -= batch_mean[:, None]
        # The law so far and the batch's are mixed in proportion to their constants.
        merged = np.logaddexp(log_z, batch_log_z)
        old, new, shift = np.exp(log_z - merged), np.exp(batch_log_z - merged), batch_mean - mean
        within = (statistics * weights) @ statistics.T
        covariance = old * covariance + new * within + old * new * np.outer(shift, shift)
        batch_law = np.bincount(counts[-1].astype(np.intp), weights, model.pairs + 1)
        link_law = old * link_law + new * batch_law
        log_z, mean = merged, old * mean + new * batch_mean
    return ExactLaw(float(log_z), mean, covariance, [link_law])


def model_theta(model: Ergm, theta: np.ndarray) -> np.ndarray:
    """`theta` as floats, once it is known to fit the model. Only an offset may be infinite."""
    theta = np.array(theta, float)
    if theta.shape != (model.size,) or not (np.isfinite(theta) | (theta == model.fixed)).all():
        raise InputError(
            f"the coefficients {theta.tolist()} do not fit the model. "
            f"Give one finite number for each of: {', '.join(model.names)}."
        )
    return theta


def free_ties(model: Ergm, given: Network | None) -> tuple[np.ndarray, int, dict[int, int]]:
    """The ties that vary, the last so many of which are one node's, and their patterns.

    Swapping alike nodes changes no count, so one pattern of that node's ties stands for several.
    """
    space = model.space
    if given is not None:
        return np.array(given.unobserved[space.allows(*given.unobserved.T)]), 0, {0: 1}
    ties, ways = space.list_ties(), 1 + space.directed
    partners = ties[ties[:, 0] == space.n - 1, 1]
    if ways * len(partners) > _MAX_PIVOT_PAIRS:
        return ties, 0, {0: 1}
    kinds = (model.node_type * space.n + model.tables.node_class)[partners].tolist()
    examples: dict[tuple, int] = {}
    patterns: Counter[int] = Counter()
    for states in product(range(1 << ways), repeat=len(partners)):
        pattern = sum(state << ways * k for k, state in enumerate(states))
        patterns[examples.setdefault(tuple(sorted(zip(kinds, states, strict=True))), pattern)] += 1
    return ties, ways * len(partners), patterns


def batches(model: Ergm, given: Network | None) -> Iterator[tuple[np.ndarray, int]]:
    """A column of counts and links for each network, and how many networks each stands for."""
    space, (ties, pivot, patterns) = model.space, free_ties(model, given)
    start = Network.empty(space.n, space.directed) if given is None else given
    graph, varied = model.graph(start, lists=False), min(len(ties) - pivot, _BATCH_PAIRS)
    designs = np.array([model.pair_design(*ties.T), model.mutual_design(*ties.T)])
    counts, work = np.empty((model.size + 2, 1 << varied)), workspace(graph)
    fixed = graph, model.layout, work, np.ascontiguousarray(ties), designs, space.caps
    unvaried, row = len(ties) - pivot - varied, np.empty(model.size + 1)
    for (pattern, copies), batch in product(patterns.items(), range(1 << unvaried)):
        check_deadline()
        _count_batch(*fixed, (pattern << unvaried | batch) << varied, row, counts)
        yield counts[:-1, counts[-1] == 0] if space.is_capped else counts[:-1], copies


@kernel
def _count_batch(
    graph: Bits,
    layout: Layout,
    work: np.ndarray,
    ties: np.ndarray,
    designs: np.ndarray,
    caps: tuple[int, int],
    setting: int,
    row: np.ndarray,
    out: np.ndarray,
) -> None:
    """Counts, links and ties over a cap, for each state of the first ties in Gray-code order.

    The bits of `setting` set the other ties.
    """
    tables, size, flip = layout.tables, len(row) - 1, graph.flip
    for k in range(len(ties)):
        i, j = ties[k, 0], ties[k, 1]
        shift_tie(graph, i, j, (setting >> k & 1) - holds(graph, i, j))
    count_statistics(graph, layout, work, row)
    excess = 0
    for vertex in range(len(graph.base)):
        excess += max(graph.degrees[vertex] - caps[1 if flip and vertex >= flip else 0], 0)
    for step in range(out.shape[1]):
        if step:
            k = lowest_bit(step)
            i, j = ties[k, 0], ties[k, 1]
            linked, reverse = holds(graph, i, j), holds(graph, j, i) if flip else 0
            sign = 1 - 2 * linked
            for r in range(size):
                row[r] += sign * (designs[0, k, r] + reverse * designs[1, k, r])
            for slot in range(len(tables.codes)):
                change = tie_change(graph.views, graph, tables, slot, i, j, linked, 0, False)
                row[np.uint64(tables.codes[slot, COLUMN])] += sign * change
            row[size] += sign
            sent, received = graph.degrees[i] - linked, graph.degrees[j + flip] - linked
            excess += sign * ((sent >= caps[0]) + (received >= caps[1]))
            shift_tie(graph, i, j, sign)
        for r in range(size + 1):
            out[r, step] = row[r]
        out[size + 1, step] = excess
