"""How much room a study will take, judged before it is drawn."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from mfergm_cli.errors import InputError, RunError
from mfergm_cli.model.network import packed_size
from mfergm_cli.study.config.design import Design, on_counts
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.config.truth import sample_pairs
from mfergm_cli.study.config.unobserved import about_how_many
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
    model = design.model(n)
    space, density = model.space, _density(design, n)
    caps = [cap for cap in (space.max_out, space.max_in) if cap is not None]
    links = min([density * space.pairs, *(cap * space.n for cap in caps)])
    listed: float = about_how_many(design.unobserved, space)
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


def _density(design: Design, n: int) -> float:
    """As the config asks for it, or as the dyadic terms alone would have it."""
    model = design.model(n)
    theta = np.clip(on_counts(model, design.stated(n)), -_CERTAIN, _CERTAIN)
    density = expit(model.pair_design(*sample_pairs(model.space, _SAMPLED_PAIRS)) @ theta).mean()
    for r, count in design.targets(n).items():
        density = count / model.pairs if model.names[r] == "edges" else density
    return float(np.clip(density, 0.5 / (model.pairs + 1), 1 - 1e-4))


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
        numbers = (16 * len(cell.design.values) + 8) * (1 + len(cell.columns))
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
