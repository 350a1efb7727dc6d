"""From ties as listed to the links of a directed or an undirected network."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import counted, some
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.io.ties import OTHER_KIND, Direction, Pairs, Ties

# In a list that does not state its direction, up to this share of the links may be listed both
# ways as slips. More than that, short of all, is the mark of directed data.
_SLIPS = 0.1
# Fewer ties than this may all run from lower to higher numbers by chance.
_TIES_THAT_SHOW_A_TRIANGLE = 8
_SYMMETRIZE = "--symmetrize either (a tie either way is a link) or --symmetrize mutual (both ways)"

Codes = NDArray[np.int64]  # tail * n + head, sorted and distinct


@dataclass
class Links:
    edges: Pairs
    unobserved: Pairs
    directed: bool


@dataclass
class _Listing:
    n: int
    tied: Codes
    denied: Codes
    unknown: Codes

    def reverse(self, codes: Codes) -> Codes:
        tails, heads = np.divmod(codes, self.n)
        return heads * self.n + tails

    def unordered(self, codes: Codes) -> Codes:
        return _distinct(np.minimum(codes, self.reverse(codes)))


def _distinct(codes: Codes) -> Codes:
    """As np.unique, which hashes and is many times slower."""
    if len(codes) < 2 or (codes[1:] > codes[:-1]).all():
        return codes
    codes = np.sort(codes)
    return codes[np.append(True, codes[1:] != codes[:-1])]


def _among(codes: Codes, others: Codes) -> NDArray[np.bool_]:
    if not len(others):
        return np.zeros(len(codes), dtype=bool)
    return others[np.searchsorted(others, codes).clip(max=len(others) - 1)] == codes


def settle_links(
    ties: Ties, unobserved: Pairs, options: ReadOptions, parts: Sequence[tuple[Direction, int]]
) -> Links:
    """Each tie once, and each unobserved pair. Adds to the notes and warnings of `ties`.

    `parts` has what the file of each part says about direction, and its number of nodes. Parts
    whose files say the same are settled together.
    """
    kinds = list(dict.fromkeys(kind for kind, _ in parts))
    if len(kinds) == 1:
        return _settled(ties, unobserved, options)
    kind_of = np.repeat([kinds.index(kind) for kind, _ in parts], [size for _, size in parts])
    found = []
    for k, kind in enumerate(kinds):
        own = kind_of[ties.pairs[:, 0]] == k
        alike = replace(ties, pairs=ties.pairs[own], values=ties.values[own], direction=kind)
        found.append(_settled(alike, unobserved[kind_of[unobserved[:, 0]] == k], options))
    if len(set(directed := [each.directed for each in found])) > 1:
        one, other = (int(np.argmax(kind_of == directed.index(each))) for each in (True, False))
        raise InputError(
            f"The ties have a direction in one network{ties.name_part(one)} and none in another"
            f"{ties.name_part(other)}. Give --directed, or drop the direction with {_SYMMETRIZE}."
        )
    edges, hidden = zip(*((each.edges, each.unobserved) for each in found), strict=True)
    return Links(np.vstack(edges), np.vstack(hidden), directed[0])


def _settled(ties: Ties, unobserved: Pairs, options: ReadOptions) -> Links:
    if ties.modes:
        ties.direction = "undirected"
    listing = _listing(ties, options)
    directed = _is_directed(ties, listing, options)
    hidden = _distinct(unobserved[:, 0] * listing.n + unobserved[:, 1])
    tied, unknown = listing.tied, listing.unknown
    ordered = directed or (options.symmetrize is not None and ties.direction != "undirected")
    if not ordered:
        # What was seen from one end settles the pair.
        if ties.direction == "directed":
            unknown = unknown[_among(listing.reverse(unknown), unknown)]
        if ties.direction != "undirected":
            tied, unknown = listing.unordered(tied), listing.unordered(unknown)
        hidden = listing.unordered(hidden)
        unknown = unknown[
            ~_among(unknown, tied) & ~_among(unknown, listing.unordered(listing.denied))
        ]
    if (overruled := _among(tied, hidden)).any():
        example = ties.name_pair(divmod(tied[overruled][0], listing.n))
        ties.warnings.append(
            f"--unobserved lists {counted(int(overruled.sum()), 'tie')} of {ties.source}, "
            f"such as {example}: read as unobserved."
        )
    tied, unknown = tied[~overruled], _distinct(np.concatenate([unknown, hidden]))
    if ordered and not directed:
        tied, unknown = _symmetrized(listing, tied, unknown, options.symmetrize == "mutual")
    edges, missing = (np.column_stack(np.divmod(codes, listing.n)) for codes in (tied, unknown))
    return Links(edges, missing, directed)


def _symmetrized(
    listing: _Listing, tied: Codes, unknown: Codes, mutual: bool
) -> tuple[Codes, Codes]:
    """A pair stays unobserved only where its unobserved tie would decide it."""
    if mutual:
        back = listing.reverse(unknown)
        unknown = unknown[_among(back, tied) | _among(back, unknown)]
        tied = tied[_among(listing.reverse(tied), tied)]
    tied, unknown = listing.unordered(tied), listing.unordered(unknown)
    return tied, unknown[~_among(unknown, tied)]


def _listing(ties: Ties, options: ReadOptions) -> _Listing:
    n = max(len(ties.ids), 1)
    tails, heads = ties.pairs.T
    loops = tails == heads
    if looped := [ties.ids[k] for k in _distinct(tails[loops & (ties.values > 0)])]:
        ties.warnings.append(f"Dropped {counted(len(looped), 'self-loop')}, at {some(looped)}.")
    if ties.direction == "undirected":
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    codes, values = (tails * n + heads)[~loops], ties.values[~loops]
    tied, denied, unknown = (
        _distinct(codes[k]) for k in (values > 0, values == 0, np.isnan(values))
    )
    if repeats := int((values > 0).sum()) - len(tied):
        ties.notes.append(f"Merged {counted(repeats, 'repeated listing')} of a link.")
    if (disputed := _among(denied, tied)).any() and options.symmetrize != "either":
        way_out = (
            "" if options.directed else ", or let any row make a link with --symmetrize either"
        )
        raise InputError(
            f"{ties.source} lists {ties.name_pair(divmod(denied[disputed][0], n))} more than "
            f"once, as a link and as none. Keep one row for each pair{way_out}."
        )
    if options.threshold is not None and len(denied) < (values == 0).sum():
        ties.warnings.append("Some pairs are listed more than once; their values were not added.")
    if (values == OTHER_KIND).any():
        denied = _distinct(codes[values <= 0])
        denied = denied[~_among(denied, tied)]
    return _Listing(n, tied, denied, unknown[~_among(unknown, tied) & ~_among(unknown, denied)])


def _is_directed(ties: Ties, listing: _Listing, options: ReadOptions) -> bool:
    if options.directed and ties.direction == "undirected":
        kind = "is a two-mode network, whose" if ties.modes else "says that its"
        raise InputError(f"{ties.source} {kind} ties have no direction. Leave out --directed.")
    if options.directed or ties.direction == "undirected":
        return bool(options.directed)
    if ties.is_direction_firm and options.directed is None and not options.symmetrize:
        return True
    back = listing.reverse(listing.tied)
    answered = _among(back, listing.tied)
    one_way = listing.tied[~answered & ~_among(back, listing.unknown)]
    both_ways = int(answered.sum()) // 2
    tally = f"{counted(both_ways, 'pair')} tied both ways and {len(one_way):,} one way only"
    mixed = both_ways > max(1, _SLIPS * (both_ways + len(one_way)))
    stated = ties.direction == "directed" or (ties.direction == "hinted" and mixed)
    if len(one_way) == 0:
        _check_unknown_both_ways(ties, listing, options)
        if both_ways and not ties.lists_nodes:
            ties.notes.append("Every link is listed both ways; each counts once.")
    elif options.symmetrize:
        verdict = "kept both kinds" if options.symmetrize == "either" else "kept the mutual ones"
        ties.notes.append(f"Symmetrized {tally}: {verdict}.")
    elif stated and options.directed is None:
        ties.notes.append(f"The ties have a direction: {tally}.")
        upward = np.less(*np.divmod(one_way, listing.n))
        if not both_ways and len(upward) >= _TIES_THAT_SHOW_A_TRIANGLE and len(set(upward)) == 1:
            ties.warnings.append(
                f"{ties.source} is read as directed, but its ties fill one triangle only. "
                "If it lists each undirected link once, give --symmetrize either."
            )
        return True
    elif stated or _among(back, listing.denied).any() or (options.directed is None and mixed):
        example = ties.name_pair(divmod(one_way[0], listing.n), "to")
        raise InputError(
            f"{ties.source} has directed ties: {tally}, such as {example}. "
            f"Keep their direction with --directed, or drop it with {_SYMMETRIZE}."
        )
    elif ties.direction == "hinted" and options.directed is None:
        ties.warnings.append(
            f"A comment in {ties.source} calls it directed, but it is read as undirected. "
            "Give --directed to keep the direction."
        )
    elif both_ways and options.directed is None:
        ties.warnings.append(
            f"Merged {counted(both_ways, 'link')} listed both ways. If the ties are directed, "
            "give --directed or --symmetrize either|mutual."
        )
    return False


def _check_unknown_both_ways(ties: Ties, listing: _Listing, options: ReadOptions) -> None:
    if options.symmetrize or options.directed is not None:
        return
    back = listing.reverse(listing.unknown)
    seen = _among(back, listing.tied) | _among(back, listing.denied)
    if ties.direction == "directed":
        seen = ~_among(back, listing.unknown)
    if seen.any():
        example = ties.name_pair(divmod(listing.unknown[seen][0], listing.n), "to")
        raise InputError(
            f"{ties.source}: the tie from {example} is unobserved, but not its reverse. Give "
            "--directed if ties have a direction, or --no-directed if either end tells the link."
        )
