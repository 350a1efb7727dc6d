"""Which pairs a study hides from its estimators."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.space import Space
from mfergm_cli.study.config.pairs import PairList


@dataclass(frozen=True)
class NonResponse:
    """This share of the nodes do not answer. In two modes, it is the first that answers."""

    share: float

    def __bool__(self) -> bool:
        return self.share > 0


Unobserved = float | NonResponse | PairList  # a number is a share of the pairs


def parse_share(written: Any) -> float | NonResponse:
    if isinstance(written, dict) and list(written) == ["nodes"]:
        share = _share(written["nodes"])
        return share and NonResponse(share)
    if isinstance(written, dict):
        raise InputError("give a share of the pairs, {nodes: SHARE}, a list of pairs or a file.")
    return _share(written)


def _share(written: Any) -> float:
    if type(written) not in (int, float) or not 0 <= written < 1:
        raise InputError(f"give a share from 0 to under 1, as in 0.1, not {repr(written)[:60]}.")
    return written + 0.0


def plain_unobserved(unobserved: Unobserved) -> Any:
    if isinstance(unobserved, PairList):
        return unobserved.written()
    return {"nodes": unobserved.share} if isinstance(unobserved, NonResponse) else unobserved


def about_how_many(unobserved: Unobserved, space: Space) -> int:
    if isinstance(unobserved, PairList):
        return len(unobserved.ends)
    if not isinstance(unobserved, NonResponse):
        return round(unobserved * space.pairs)
    answering = 1 - _silent_count(unobserved, space) / space.in_first_mode.sum()
    has_one_sender = space.directed or space.bipartite
    return round(space.pairs * (1 - answering ** (1 if has_one_sender else 2)))


def sample_unobserved(
    unobserved: float | NonResponse, space: Space, rng: np.random.Generator
) -> np.ndarray:
    """A simple random sample of the pairs, or the pairs of such a sample of the nodes."""
    if isinstance(unobserved, NonResponse):
        asked = np.flatnonzero(space.in_first_mode)
        silent = rng.choice(asked, _silent_count(unobserved, space), replace=False)
        sizes = space.sizes[space.group[silent]]
        tails = np.repeat(silent, sizes)
        heads = (
            space.base[tails] + np.arange(len(tails)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        )
        ends = np.column_stack([tails, heads])[space.allows(tails, heads)]
        return np.unique(ends if space.directed else np.sort(ends, axis=1), axis=0)
    picks = np.sort(rng.choice(space.pairs, round(unobserved * space.pairs), False, shuffle=False))
    is_reversed, dyad = np.divmod(picks, space.dyads)
    reached = np.cumsum(space.reach)
    later = np.searchsorted(reached, dyad, side="right")
    ends = np.column_stack([space.base[later] + dyad - (reached - space.reach)[later], later])
    return np.where(is_reversed[:, None], ends[:, ::-1], ends)


def _silent_count(unobserved: NonResponse, space: Space) -> int:
    return int(unobserved.share * space.in_first_mode.sum() + 0.5)
