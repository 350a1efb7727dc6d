"""How the log-odds x answer a push on their field, once the change has fed back on itself."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]

_KRYLOV_STEPS = 12
_CANCELLATION = 1e5  # what is left of a row, once projected, is known this much less well
_SPANNED = 1e-13  # the share of its squared length below which a row adds nothing to a basis


@dataclass(eq=False)
class Response:
    rows: np.ndarray  # (I - feedback)^-1 of each push
    form: np.ndarray  # the covariance of the counts that have those pushes as their slopes
    feedback: np.ndarray  # the matrix, or its projection on the subspace that was searched

    @cached_property
    def gain(self) -> float:
        """The feedback's largest eigenvalue, which is under 1 at a local maximum in mu."""
        return float(np.linalg.eigvals(self.feedback).real.max(initial=-1))


def respond(
    pushes: np.ndarray, feedback: np.ndarray | Operator | None, spread: Operator, tolerance: float
) -> Response:
    """`tolerance` is the relative error allowed in the form, where the feedback is a function."""
    if feedback is None:
        return Response(pushes, spread(pushes) @ pushes.T, np.zeros((1, 1)))
    if callable(feedback):
        return _lanczos(pushes, feedback, spread, tolerance)
    rows = pushes @ np.linalg.inv(np.eye(len(feedback)) - feedback)
    return Response(rows, spread(pushes) @ rows.T, feedback)


def _lanczos(
    pushes: np.ndarray, feedback: Operator, spread: Operator, tolerance: float
) -> Response:
    """Solve on a subspace that grows by blocks. The feedback is symmetric under `spread`.

    The rows are long, so the orthonormal basis is only ever held as `basis` @ `spanning`.
    """
    spanning, block, images = pushes, pushes, pushes[:0]
    gram = spread(pushes) @ pushes.T
    basis = _whitening(gram, gram.diagonal())
    newest, mixing = basis, gram @ basis.T
    width, projected = len(basis), np.empty((0, 0))
    for _ in range(_KRYLOV_STEPS):
        image = feedback(block)
        images = np.vstack([images, image]) if len(images) else image
        weighted, known = spread(image), len(projected)
        overlap = newest @ (weighted @ spanning.T) @ basis.T
        grown = np.empty((len(basis),) * 2)
        grown[:known, :known], grown[known:], grown[:, known:] = projected, overlap, overlap.T
        projected = grown
        solved = np.linalg.inv(np.eye(len(projected)) - projected)[:width]
        shares = mixing @ solved @ basis
        # The form's error is of the order of the squared residual of its linear systems.
        squares = newest @ (weighted @ image.T) @ newest.T
        left, tail = squares - overlap @ overlap.T, solved[:, known:]
        if ((tail @ left) * tail).sum(axis=1).max(initial=0) < tolerance:
            break
        whitening = _whitening(left, _CANCELLATION * squares.diagonal())
        if not len(whitening):
            break
        block = whitening @ newest @ image - whitening @ overlap @ basis @ spanning
        spanning, newest = np.vstack([spanning, block]), np.eye(len(block))
        basis = np.pad(basis, (0, len(block)))
        basis[-len(block) :, -len(block) :] = newest
    rows = shares @ images
    rows += pushes
    return Response(rows, mixing @ solved[:, :width] @ mixing.T, projected)


def _whitening(gram: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Combinations of some rows that are orthonormal, from the rows' inner products."""
    scale = np.sqrt(np.where(sizes > 0, sizes, 1))
    values, axes = np.linalg.eigh(gram / np.outer(scale, scale))
    kept = values > _SPANNED
    return (axes[:, kept] / np.sqrt(values[kept])).T / scale
