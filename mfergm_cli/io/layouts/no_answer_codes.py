"""Codes such as 0, -9 and 999, which a survey writes where nobody was named."""

import re
from collections import Counter
from itertools import filterfalse
from typing import Literal

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import as_ids, clean, counted, is_missing, is_non_response, shown
from mfergm_cli.io.layouts.headings import folded
from mfergm_cli.io.layouts.tie_columns import as_typed
from mfergm_cli.io.options import ReadOptions

_WORDS = frozenset({"none", "nobody", "noone", "nofriend", "nofriends"})
_NUMBER_CODE = re.compile(r"0+|-\d+|9+[6-9]|8{2,}|7{2,}")
# Fewer mentions than this do not make 0 stand out from a node numbered 0.
_MENTIONS_OF_A_HUB = 3


def is_no_answer(cell: str) -> bool:
    return is_missing(cell) or is_non_response(cell) or folded(cell) in _WORDS


def stated_codes(cells: list[str], options: ReadOptions, source: str) -> set[str]:
    """The cells that --nobody names. NA stands for every kind of missing value."""
    if options.nobody is None or str(options.nobody) == "none":
        return set()
    codes = set(as_ids([clean(code) for code in str(options.nobody).split(",")]))
    words = {code.casefold() for code in codes}
    found = {c for c in set(cells) if c.casefold() in words or ("na" in words and is_missing(c))}
    if not found:
        raise InputError(f"--nobody {options.nobody}: {source} has no such code among its nodes.")
    return found


def odd_ones_out(egos: list[str], alters: list[str], known: set[str]) -> list[str]:
    """Ids that are only ever named, and whose form sets them apart from the others."""
    suspects = {
        node
        for node in set(filterfalse(known.__contains__, alters))
        if _NUMBER_CODE.fullmatch(node) or (not node.isdecimal() and is_no_answer(node))
    }
    if not suspects or not (suspects := suspects.difference(egos)):
        return []
    named = Counter(alters)
    others = (set(egos) | named.keys() | known) - suspects
    numbers = [int(node) for node in others if node.isdecimal() and len(node) < 19]
    negatives = any(node[:1] == "-" for node in others)

    def stands_out(node: str) -> bool:
        if is_no_answer(node):
            # Among other pairs of letters, NA is Namibia and DK is Denmark.
            if node.isalpha() and all(len(other) == len(node) == 2 for other in others):
                return len(numbers) == len(others)
            return named[node] > 1 or len(numbers) == len(others) or folded(node) in _WORDS
        if node[0] == "-":
            return not negatives
        if not numbers:
            return bool(others)
        if len(node) > 18 or int(node) <= max(numbers) + 1:
            return False
        if 2 * len(numbers) <= max(numbers) - min(numbers):
            return named[node] == max(named.values()) >= _MENTIONS_OF_A_HUB
        # In a dense run of ids, one far above the rest is no member of it.
        far = int(node) > 1.1 * max(numbers) and len(numbers) > 4
        return far or named[node] > 2 * max(1, *(named[other] for other in others))

    return sorted(filter(stands_out, suspects))


def check_codes(
    egos: list[str], alters: list[str], known: set[str], source: str, surveyed: bool, two_mode: bool
) -> list[str]:
    """Refuse, or return warnings about, a list of ties in which an id may mean nobody."""
    codes, warnings = odd_ones_out(egos, alters, known), []
    if not two_mode and "0" not in known and "0" not in codes and "0" in alters and "0" not in egos:
        verdict = _judge_zero(egos, alters, surveyed)
        if verdict == "code" or (known and set(egos) <= known):
            codes.append("0")
        elif verdict == "doubtful":
            warnings.append(
                f"{source}: '0' is named, but names no one. It is read as a node; "
                "if it means nobody, give --nobody 0."
            )
    if not codes:
        return warnings
    flag = ",".join(
        dict.fromkeys("NA" if is_missing(c) else c.replace("none", "None") for c in codes)
    )
    node = "add it to the node table" if known else "give --nobody none"
    raise InputError(
        f"{source}: {shown(codes[0])} is named {counted(alters.count(codes[0]), 'time')} and names "
        "no one, like a code for nobody or a missing answer. "
        f"If so, give --nobody={as_typed(flag)}. If it is a node, {node}."
    )


def _judge_zero(
    egos: list[str], alters: list[str], surveyed: bool
) -> Literal["code", "doubtful", "node"]:
    """Whether a 0 that names no one fills the places that respondents left unused."""
    named, places = Counter(alters), Counter(egos)
    rows = Counter(zip(egos, alters, strict=True))
    only_zero_repeats = {alter for (_, alter), count in rows.items() if count > 1} == {"0"}
    same_places = len(set(places.values())) == 1 and 1 < len(places) < len(egos)
    if only_zero_repeats and (same_places or surveyed):
        return "code"
    # Node 0 names no one in a list from higher to lower numbers, nor as the root of a tree.
    descending = all((len(ego), ego) >= (len(alter), alter) for ego, alter in rows)
    if descending or len(egos) <= len(named.keys() | places.keys()):
        return "node"
    last = dict(zip(egos, alters, strict=True))
    naming_zero = [ego for ego, alter in rows if alter == "0"]
    if same_places and len(naming_zero) > 1 and all(last[ego] == "0" for ego in naming_zero):
        return "code"
    if named["0"] >= _MENTIONS_OF_A_HUB:
        alone = all(places[ego] == 1 for ego in naming_zero) and len(egos) > 1.5 * len(places)
        most = named["0"] == max(named.values())
        if alone or (most and (surveyed or same_places or only_zero_repeats)):
            return "code"
        if most:
            return "doubtful"
    return "doubtful" if surveyed and named.keys() - places.keys() == {"0"} else "node"
