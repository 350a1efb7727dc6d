"""How much room a study will take, judged before it is drawn."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from mfergm_cli.errors import InputError, RunError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import packed_size
from mfergm_cli.study.config.design import Design
from mfergm_cli.study.config.pairs import PairList
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.store.folder import Store, chunks_in
from mfergm_cli.study.store.networks import BYTES_PER_LINK, is_packed

_SAMPLED_PAIRS = 1000
_OVER_ENTROPY = 1.5  # what compressed bits come to
_CERTAIN = 1e4  # a log-odds that stands for an infinite offset


class Size(NamedTuple):
    """Bytes for one replication."""

    in_memory: int
    on_disk: float


def network_bytes(design: Design, n: int) -> Size:
    model, theta = design.at_truth(n)
    space, density = model.space, _density(model, theta)
    caps = [cap for cap in (space.max_out, space.max_in) if cap is not None]
    links = min([density * space.pairs, *(cap * space.n for cap in caps)])
    hidden = design.unobserved
    listed = len(hidden.ends) if isinstance(hidden, PairList) else hidden * space.pairs
    in_memory = on_disk = 0.0
    if is_packed(space, links):
        entropy = -(density * np.log2(density) + (1 - density) * np.log2(1 - density))
        in_memory = packed_size(space.n)
        on_disk = min(1.0, _OVER_ENTROPY * entropy) * in_memory
    else:
        listed += links
    # In a list the tails all but vanish, and a head takes the bits that tell it from its group.
    on_disk += listed * _OVER_ENTROPY * (np.log2(space.width) + 1) / 8
    drawn = sum(each.nbytes for each in design.draw(n).arrays.values()) * design.redraw_attributes
    return Size(int(in_memory + BYTES_PER_LINK * listed + drawn) + 1, float(on_disk + drawn))


def _density(model: Ergm, theta: np.ndarray) -> float:
    """As the dyadic terms alone would have it."""
    space, rng = model.space, np.random.default_rng(0)
    later = np.searchsorted(
        np.cumsum(space.reach), rng.integers(space.dyads, size=_SAMPLED_PAIRS), side="right"
    )
    earlier = space.base[later] + rng.integers(space.reach[later])
    ends = np.concatenate([later, earlier]), np.concatenate([earlier, later])
    log_odds = model.pair_design(*ends) @ np.clip(theta, -_CERTAIN, _CERTAIN)
    return float(np.clip(expit(log_odds).mean(), 0.5 / (space.pairs + 1), 1 - 1e-4))


def check_disk_for_new_plan(folder: Path, study: Study) -> None:
    """Before the store is touched, so that a refused request is not saved and discards nothing."""
    planned: dict[int, int] = {}
    known, freed = set(), 0
    try:
        stored = Store.open(folder).study
    except (InputError, RunError):  # none yet, or one that the writer will deal with
        pass
    else:
        if study.difference(stored):
            freed = sum(path.stat().st_size for path in chunks_in(folder))
        else:
            planned, known = stored.replications, {cell.design.identity for cell in stored.cells()}
    missing = [
        (cell, n, count - planned.get(n, 0) * (cell.design.identity in known))
        for cell in study.cells()
        for n, count in study.replications.items()
    ]
    check_disk(folder, [each for each in missing if each[2] > 0], freed)


def check_disk(folder: Path, missing: Iterable[tuple[Study, int, int]], freed: int = 0) -> None:
    """`missing` lists cells, each with a size and a number of replications."""
    needed = 0.0
    for cell, n, count in missing:
        numbers = (16 * len(cell.design.truth) + 8) * (1 + len(cell.columns))
        needed += count * (network_bytes(cell.design, n).on_disk + numbers)
    existing, free = free_space(folder)
    if needed > free + freed:
        raise InputError(
            f"{folder.name} needs about {needed / 1e6:,.1f} MB, and the disk at {existing} has "
            f"{(free + freed) / 1e6:,.1f} MB free. Free some space, choose another --results "
            "folder, or ask for fewer replications."
        )


def free_space(folder: Path) -> tuple[Path, int]:
    """The nearest folder that exists, and the bytes that are free there."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    return existing, shutil.disk_usage(existing).free
