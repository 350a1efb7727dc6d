"""What belief propagation leaves out of log Z: wheels, and the cliques of four nodes.

A wheel is a ring of triangles around a hub. With M the linearised step from one of the hub's spokes
to the next, its rings add -(log det(I - M) + tr M + tr M^2 / 2) / 2. A clique of four is a wheel of
three spokes whose rim is a triangle too.
"""

import numpy as np

from mfergm_cli.variational.bethe.messages import Beliefs, Propagation

_WHOLE_STEPS = 40_000  # cells in all the hubs' M; beyond it, only the leading mode over spokes


def loop_terms(propagation: Propagation, beliefs: Beliefs) -> np.ndarray:
    """The wheels' term, and that of the cliques beyond their wheels. NaN if the rings diverge."""
    triads, count = propagation.triads, len(propagation.triads.parts)
    # M has (n - 2)^3 rings of three spokes, and a hub only (n - 1)(n - 2)(n - 3).
    spare = np.maximum(propagation.blocks.sizes.sum(axis=1) - 2, 1)
    copies = propagation.blocks.copies * (1 - 1 / spare**2)
    hubs = (copies[:, None] * propagation.sizes * beliefs.shares).ravel()
    if not hubs.any():
        return np.zeros(2)
    by_dyad = _by_dyad(propagation, beliefs)
    leading = _leading_steps(propagation, beliefs.shares, *by_dyad)[hubs != 0]
    steps, behind = leading[:, 0], leading[:, 1:]
    if not np.isfinite(leading).all() or np.linalg.eigvals(steps).real.max() >= 1:
        return np.full(2, np.nan)
    if len(hubs) * (propagation.types * count) ** 2 <= _WHOLE_STEPS:
        steps = _whole_steps(propagation, beliefs.shares, *by_dyad)[hubs != 0]
    rings = np.log(np.linalg.det(np.eye(steps.shape[1]) - steps)) + np.einsum("kaa->k", steps)
    rings += np.einsum("kab,kba->k", steps, steps) / 2
    two = (behind[:, :, None] @ behind[:, None]).reshape(-1, count**2, count**2)
    third = triads.tensor.reshape(-1, count) @ behind.swapaxes(2, 3).reshape(-1, count, count**2)
    return np.array([-rings / 2, (two * third).sum(axis=(1, 2)) / 24]) @ hubs[hubs != 0]


def _by_dyad(propagation: Propagation, beliefs: Beliefs) -> tuple[np.ndarray, np.ndarray]:
    """By ordered pair of types: the message to a typical triad, and the slope of each of its parts
    in each part of the message from another."""
    triads, powers, count = propagation.triads, beliefs.powers, len(propagation.triads.parts)
    weights = beliefs.third_nodes * abs(beliefs.factors - 1).sum(axis=1) + 1e-300
    weights /= weights.sum(axis=1, keepdims=True)
    messages = np.einsum("gpkb,gkb->gpb", beliefs.messages, weights)
    removal = np.einsum("gxkb,gkb->gxb", 1 / beliefs.factors, weights)
    terms = beliefs.terms * removal
    terms *= removal / (terms.sum(axis=1) + propagation.may_be_empty)[:, None]
    both = (powers[:, :, None] * powers[:, None]).reshape(len(powers), count**2, -1)
    slopes = (both @ terms).reshape(propagation.groups, count, count, -1)
    slopes -= messages[:, :, None] * np.einsum("p,gpqb->gqb", triads.bare, slopes)[:, None]
    turned = slopes[:, triads.reverse[:, None], triads.reverse]
    flat = (each.reshape(len(each), count**2, -1) for each in (slopes, turned))
    return propagation.by_types(messages, messages[:, triads.reverse]), propagation.by_types(*flat)


def _whole_steps(
    propagation: Propagation, shares: np.ndarray, messages: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """Each hub's M, by type of spoke and part."""
    triads, types, count = propagation.triads, propagation.types, len(propagation.triads.parts)
    rims = np.einsum("abc,gbjl->gljac", triads.tensor[:, :, triads.reverse], messages)
    spokes = slopes.transpose(0, 2, 3, 1).reshape(-1, types, types, count, count)
    steps = (rims.reshape(len(rims), 1, types, -1, count) @ spokes).reshape(
        -1, types, types, types, count, count
    )
    nodes = propagation.others(shares)[..., None] - propagation.is_alike * shares[:, None, :, None]
    steps *= nodes[..., None, None]
    return steps.transpose(0, 1, 3, 4, 2, 5).reshape(-1, types * count, types * count)


def _leading_steps(
    propagation: Propagation, shares: np.ndarray, messages: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """Each hub's M on its leading mode over the spokes, which is about their number of two-paths.
    First with the rim's message, and then with its slope in each part from the triad behind it."""
    triads, count = propagation.triads, len(propagation.triads.parts)
    tied = np.einsum("p,gpab->gab", triads.bare, messages)[:, None]
    mode, others = propagation.paths(tied, tied, shares)[:, 0], propagation.others(shares)
    mode /= abs(mode).max(axis=2, keepdims=True) + 1e-300
    weights = tied * mode[:, None]
    others = others / ((others * weights[:, 0] * mode).sum(axis=2, keepdims=True) + 1e-300)
    spokes = np.einsum("gks,gpks->gkp", others * mode**2, slopes).reshape(-1, 1, count, count)
    rims = propagation.paths(weights, np.concatenate([messages, slopes], axis=1), shares)
    rims = np.einsum("gks,gpks->gkp", others * weights[:, 0], rims).reshape(-1, count + 1, count)
    rims[:, 1:] = rims[:, 1:].swapaxes(1, 2).copy()
    return np.tensordot(rims, triads.tensor[:, :, triads.reverse], (2, 1)) @ spokes
