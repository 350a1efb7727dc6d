"""The `lm`, `subset` and `offset` of N() and its relatives, as a design matrix over networks.

Columns, their order and their contrasts are those of R's model.matrix.
"""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from math import prod
from typing import ClassVar, NamedTuple

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.space import Space
from mfergm_cli.terms.cautions import caution
from mfergm_cli.terms.choices import choose
from mfergm_cli.terms.expressions import numbers_of, summary_by_network, values_of
from mfergm_cli.terms.formula.arithmetic import evaluate
from mfergm_cli.terms.formula.functions import SUMMARIES, as_numbers
from mfergm_cli.terms.formula.syntax import Tree, parse
from mfergm_cli.terms.levels import Factor, factor_from
from mfergm_cli.terms.term import NETWORK_ARGUMENTS, Term, check_count

Effect = frozenset[Tree]  # variables that are multiplied; none is the intercept
_INTERCEPT: Effect = frozenset()
_FEWER = "Take fewer of the networks' attributes."


class Design(NamedTuple):
    """Arrays have a row for each network, which is 0 outside the subset."""

    names: list[str]
    matrix: np.ndarray
    offset: np.ndarray
    subset: np.ndarray
    has_offset: bool


@dataclass(frozen=True, eq=False)
class _Networks(Nodes):
    """The networks as if they were nodes, so that their attributes are read in the same way."""

    noun: ClassVar[str] = "network"
    subset: np.ndarray | None = None

    def in_mode(self, mode: int) -> np.ndarray:
        return np.ones(self.space.n, bool) if self.subset is None else self.subset


def design_of(term: Term, nodes: Nodes) -> Design:
    trees = {name: _per_network(term.get(name), nodes) for name in NETWORK_ARGUMENTS}
    networks = _networks(term, nodes)
    subset, model = networks.in_mode(0), trees["lm"]
    effects = sorted(_effects(model, [_INTERCEPT]), key=len)
    offsets = [] if str(trees["offset"]) == "NULL" else [trees["offset"]]
    for effect in [each for each in effects if any(tree.calls("offset") for tree in each)]:
        [tree, *others] = effect
        if others or len(tree.branches) != 1:
            raise InputError("write an offset by itself, as in lm=~1 + offset(log(n)).")
        offsets += tree.branches
        effects.remove(effect)
    offset = sum((_numbers(tree, networks) for tree in offsets), np.zeros(len(subset)))
    columns = _columns(effects, _variables(model), networks)
    matrix = np.reshape(list(columns.values()), (-1, len(subset))).T * subset[:, None]
    # A law's levels stand in every draw, and changed nodes keep the original coefficients.
    if not (nodes.original or any(each.is_declared for each in networks.attributes.values())):
        _check_rank(list(columns), matrix[subset])
    return Design(list(columns), matrix, offset * subset, subset, bool(offsets))


def _per_network(tree: Tree, nodes: Nodes) -> Tree:
    """With each summary of the members, such as mean(income), as one name."""
    if _is_of_members(tree, nodes):
        return Tree("name", str(tree))
    return replace(tree, branches=tuple(_per_network(each, nodes) for each in tree.branches))


def _is_of_members(tree: Tree, nodes: Nodes) -> bool:
    names = set(tree.names()) - {"n", *nodes.network_attributes}
    return tree.calls(*SUMMARIES) and bool(names) and names == set(tree.names())


def _networks(term: Term, nodes: Nodes) -> _Networks:
    sizes = np.bincount(nodes.network)
    attributes = {".NetworkID": Attribute.observed(np.arange(len(sizes)) + 1)}
    attributes |= {**nodes.network_attributes, "n": Attribute.observed(sizes)}
    known, pending = list(attributes), [term.get(name) for name in NETWORK_ARGUMENTS]
    attributes = {name: attributes[name] for t in pending for name in t.names() if name in known}
    firsts = np.cumsum(sizes) - sizes
    while pending:
        tree = pending.pop()
        if _is_of_members(tree, nodes):
            attributes[str(tree)] = Attribute.observed(summary_by_network(tree, nodes))
        elif tree.kind == "name" and tree.text not in known:
            attributes[tree.text] = _shared_by_members(tree, nodes, firsts, known)
        else:
            pending += tree.branches
    named = nodes.network_attributes.get(".NetworkName")
    networks = _Networks(
        Space(len(sizes)),
        attributes,
        ids=None if named is None else np.array(named.plain(), str),
        original=nodes.original and _networks(term, nodes.original),
    )
    return replace(networks, subset=_subset(_per_network(term.get("subset"), nodes), networks))


def _shared_by_members(name: Tree, nodes: Nodes, firsts: np.ndarray, known: list[str]) -> Attribute:
    if name.text not in nodes.attributes:
        choices = [each for each in known if each[0] != "." or name.text[0] == "."]
        raise InputError(
            f"the networks have no attribute '{name.text}'. {suggest(name.text, choices)} "
            "--groups gives them more."
        )
    attribute = nodes.attributes[name.text]
    own = attribute.taking(firsts)
    if not np.array_equal(own.values[nodes.network], attribute.values, equal_nan=True):
        example = f'{name} == "{attribute.plain()[0]}"' if attribute.is_text else name
        raise InputError(
            f"'{name.text}' differs between the nodes of one network. "
            f"Take a summary of it, such as mean({example})."
        )
    return own


def _subset(choice: Tree, networks: _Networks) -> np.ndarray:
    count = networks.space.n
    if choice.names():
        subset = values_of(choice, networks)
        if subset.dtype.kind != "b":
            raise InputError("subset must be TRUE or FALSE for each network, as in subset=~n > 3.")
    else:
        subset = np.isin(np.arange(count), choose(choice, [str(k + 1) for k in range(count)]))
    if not subset.any() and not networks.original:
        raise InputError("its subset holds no network. Widen it, or drop the term.")
    return subset


def _numbers(tree: Tree, networks: _Networks) -> np.ndarray:
    if tree.names():
        return numbers_of(tree, networks)
    values = as_numbers(evaluate(tree))
    if values.shape not in ((1,), (networks.space.n,)) or not np.isfinite(values).all():
        raise InputError(f"{tree} must be one finite number, or one for each network.")
    return values


def _effects(tree: Tree, found: list[Effect]) -> list[Effect]:
    """`found`, with the effects that the formula adds and without those that it takes away."""
    if str(tree) == "0":
        return [each for each in found if each]
    if tree.calls("+"):
        return reduce(lambda so_far, branch: _effects(branch, so_far), tree.branches, found)
    if tree.calls("-"):
        found = _effects(tree.branches[0], found) if len(tree.branches) == 2 else found
        dropped = _effects(tree.branches[-1], [])
        return [each for each in found if each not in dropped]
    if tree.calls(":", "*", "/"):
        left, right = (_effects(branch, []) for branch in tree.branches)
        check_count(len(left) * len(right), remedy=_FEWER)
        added = {
            ":": [a | b for a, b in product(left, right)],
            "*": [*left, *right, *(a | b for a, b in product(left, right))],
            "/": [*left, *(b.union(*left) for b in right)],
        }[tree.text]
    elif tree.calls("^") and str(tree.branches[1]).isdecimal():
        added = base = _effects(tree.branches[0], [])
        if len(base) == 1:
            caution(
                f"as in R, {tree} in lm means {tree.branches[0]}. For a power, write I({tree})."
            )
        for _ in range(min(int(str(tree.branches[1])), len(base)) - 1):
            added = list(dict.fromkeys(a | b for a, b in product(base, added)))
            check_count(len(added), remedy=_FEWER)
    elif str(tree) == "1":
        added = [_INTERCEPT]
    elif tree.names() and not tree.calls("^", "%in%"):
        added = [frozenset([tree])]
    else:
        raise InputError(f"cannot take {tree} as a part of lm. Put arithmetic inside I(...).")
    return list(dict.fromkeys([*found, *added]))


def _variables(tree: Tree) -> list[Tree]:
    """In the order in which they are written."""
    if not tree.calls("+", "-", ":", "*", "/", "^"):
        return [tree]
    return list(dict.fromkeys(each for branch in tree.branches for each in _variables(branch)))


def _variable(tree: Tree, networks: _Networks) -> np.ndarray | Factor:
    if tree.calls("factor", "as.factor") and [each.kind for each in tree.branches] == ["name"]:
        return factor_from(tree.branches, networks, 0)
    if values_of(tree, networks).dtype.kind == "f":
        return numbers_of(tree, networks)
    return factor_from((tree,), networks, 0)


def _columns(
    effects: list[Effect], order: list[Tree], networks: _Networks
) -> dict[str, np.ndarray]:
    values = {tree: _variable(tree, networks) for tree in order if any(tree in e for e in effects)}
    columns: dict[str, np.ndarray] = {}
    has_intercept = _INTERCEPT in effects
    for place, effect in enumerate(effects):
        codings = []
        for tree in sorted(effect, key=order.index):
            own = values[tree]
            name = tree.text if tree.kind == "name" else str(tree).replace("`", "")
            if not isinstance(own, Factor):
                codings.append([(name, own)])
                continue
            if len(own.labels) == 1:
                raise _constant(name)
            # Its first level is left out if an earlier effect spans what the others here do.
            is_spanned = len(effect) == 1 or any(effect - {tree} <= e for e in effects[:place])
            levels = own.choose(parse("-1") if has_intercept and is_spanned else None)
            codings.append([(f"{name}[{own.labels[k]}]", own.marks(k)) for k in levels])
            has_intercept = True
        check_count(len(columns) + prod(map(len, codings)), remedy=_FEWER)
        for cell in product(*codings[::-1]):  # the first variable changes fastest
            label = ":".join(name for name, _ in cell[::-1]) or "1"
            columns[label] = prod((own for _, own in cell), start=np.ones(networks.space.n))
    return columns


def _constant(name: str) -> InputError:
    return InputError(
        f"{name} is the same in every network, so it cannot have a coefficient. Drop it from lm."
    )


def _check_rank(names: list[str], matrix: np.ndarray) -> None:
    lengths = np.linalg.norm(matrix, axis=0)
    scaled = matrix / np.where(lengths > 0, lengths, 1)
    for k, name in enumerate(names):
        weights = np.linalg.lstsq(scaled[:, :k], scaled[:, k])[0]
        if np.linalg.norm(scaled[:, :k] @ weights - scaled[:, k]) < 1e-9:
            if not np.ptp(matrix[:, k]):
                raise _constant(name)
            others = [names[j] for j in np.flatnonzero(abs(weights) > 1e-7) if names[j] != "1"]
            raise InputError(
                f"over these {len(matrix):,} networks {name} is collinear with "
                f"{', '.join(others) or 'the intercept'}. Drop one of them from lm."
            )
