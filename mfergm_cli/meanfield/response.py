"""How the log-odds x answer a push on their field, once the change has fed back on itself."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]

_KRYLOV_STEPS = 12
_SPANNED = 1e-13  # the share of its squared length below which a row adds nothing to a basis


class Response(NamedTuple):
    rows: np.ndarray  # (I - feedback)^-1 of each push
    form: np.ndarray  # the covariance of the counts that have those pushes as their slopes
    feedback: np.ndarray  # the matrix, or its projection on the subspace that was searched

    @property
    def is_stable(self) -> bool:
        """Whether the point is a local maximum in mu."""
        return bool((np.linalg.eigvals(self.feedback).real < 1).all())


def respond(
    pushes: np.ndarray, feedback: np.ndarray | Operator, spread: Operator, tolerance: float
) -> Response:
    """`tolerance` is the relative error allowed in the form, where the feedback is a function."""
    if callable(feedback):
        return _lanczos(pushes, feedback, spread, tolerance)
    rows = pushes @ np.linalg.inv(np.eye(len(feedback)) - feedback)
    return Response(rows, spread(pushes) @ rows.T, feedback)


def _lanczos(
    pushes: np.ndarray, feedback: Operator, spread: Operator, tolerance: float
) -> Response:
    """Solve on a subspace that grows by blocks. The feedback is symmetric under `spread`."""
    gram = spread(pushes) @ pushes.T
    whitening = _whitening(gram, gram.diagonal())
    block, mixing = whitening @ pushes, gram @ whitening.T
    width = len(block)
    blocks, images, projected = [block], [], np.empty((0, 0))
    for _ in range(_KRYLOV_STEPS):
        images.append(feedback(block))
        weighted = spread(images[-1])
        overlaps = [weighted @ each.T for each in blocks]
        overlap, known = np.hstack(overlaps), len(projected)
        grown = np.empty((overlap.shape[1],) * 2)
        grown[:known, :known], grown[known:], grown[:, known:] = projected, overlap, overlap.T
        projected = grown
        solved = np.linalg.inv(np.eye(len(projected)) - projected)[:width]
        # The form's error is of the order of the squared residual of its linear systems.
        squares = weighted @ images[-1].T
        left, tail = squares - overlap @ overlap.T, solved[:, known:]
        if ((tail @ left) * tail).sum(axis=1).max(initial=0) < tolerance:
            break
        block = images[-1] - sum(part @ each for part, each in zip(overlaps, blocks, strict=True))
        block = _whitening(left, 1e4 * squares.diagonal()) @ block
        if not len(block):
            break
        blocks.append(block)
    shares = mixing @ solved
    rows = shares @ (images[0] if len(images) == 1 else np.vstack(images))
    rows += pushes
    form = shares[:, :width] @ mixing.T
    return Response(rows, form, projected)


def _whitening(gram: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Combinations of some rows that are orthonormal, from the rows' inner products."""
    scale = np.sqrt(np.where(sizes > 0, sizes, 1))
    values, axes = np.linalg.eigh(gram / np.outer(scale, scale))
    kept = values > _SPANNED
    return (axes[:, kept] / np.sqrt(values[kept])).T / scale
