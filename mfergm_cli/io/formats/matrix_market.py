"""Matrix Market files (.mtx), also with the single % that networkrepository.com writes."""

import re
from dataclasses import replace

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import shown
from mfergm_cli.io.layouts.arrays import Entries, matrix_ties
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.io.ties import Ties, check_matrix_size, check_size

_BANNER = re.compile(
    r"\s*%+\s*matrixmarket\s+matrix\s+(coordinate|array)\s+(pattern|integer|real|double)"
    r"\s+(general|symmetric)\b",
    re.IGNORECASE,
)


def read_matrix_market(text: str, source: str, options: ReadOptions) -> Ties:
    banner = _BANNER.match(text)
    if not banner:
        raise InputError(
            f"{source}: a Matrix Market file of ties starts like '%%MatrixMarket matrix coordinate "
            "pattern symmetric', with integer or real for pattern, or general for symmetric."
        )
    listed, symmetric = banner[1].lower() == "coordinate", banner[3].lower() == "symmetric"
    numbered_lines = enumerate(map(str.split, text.split("\n")), 1)
    lines = [(k, words) for k, words in numbered_lines if words and words[0][0] not in "%#"]
    sizes = lines[0][1] if lines else []
    if len(sizes) != 2 + listed or not all(size.isdecimal() and len(size) < 12 for size in sizes):
        raise InputError(f"{source}: the Matrix Market size line is missing below the comments.")
    height, width = int(sizes[0]), int(sizes[1])
    check_size(max(height, width), source)
    if symmetric and height != width:
        raise InputError(f"{source} calls a matrix of {height:,} by {width:,} symmetric.")
    if not listed:
        check_matrix_size(height, width, source)
    due = int(sizes[2]) if listed else height * (height + 1) // 2 if symmetric else height * width
    if len(lines) - 1 != due:
        raise InputError(
            f"{source}: the Matrix Market size line calls for {due:,} entries, but there are "
            f"{len(lines) - 1:,}. Is the file cut short?"
        )
    numbers = _numbers(
        lines[1:], 2 * listed + (banner[2].lower() != "pattern" or not listed), source
    )
    if listed:
        places = numbers[:, :2]
        if (
            wrong := ~((places >= 1) & (places <= (height, width)) & (places == places.round()))
        ).any():
            raise InputError(
                f"{source}, line {lines[1 + int(np.argmax(wrong.any(axis=1)))][0]}: this is no "
                f"cell of a matrix of {height:,} by {width:,}, counted from 1."
            )
        rows, columns = places.T.astype(np.int64) - 1
    else:
        # Column by column; of a symmetric matrix, from the diagonal down.
        columns, rows = np.triu_indices(height) if symmetric else np.divmod(np.arange(due), height)
    entries = Entries(source)
    entries.add(rows, columns, np.ones(due) if numbers.shape[1] == 2 else numbers[:, -1])
    two_mode = height != width or bool(options.bipartite and not symmetric)
    options = replace(options, bipartite=two_mode, directed=None)
    ties = matrix_ties(entries, (height, width), None, source, options, symmetric)
    ties.notes[0] = f"{source}: a Matrix Market matrix."
    return ties


def _numbers(lines: list[tuple[int, list[str]]], width: int, source: str) -> np.ndarray:
    numbers: list[float] = []
    for line, words in lines:
        try:
            if len(words) != width:
                raise ValueError
            numbers += map(float, words)
        except ValueError:
            raise InputError(
                f"{source}, line {line}: {shown(' '.join(words))} is not the {width} numbers that "
                "the Matrix Market banner calls for."
            ) from None
    return np.array(numbers).reshape(-1, width)
