"""Whether a fit's phase is outweighed by one that climbing from the empty or full graph reaches."""

import numpy as np

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.variational.corrected.stationary import Stationary
from mfergm_cli.variational.mean_field.first_order import mean_field_of
from mfergm_cli.variational.phases.landscape import extreme_phases

_MOST_TYPES = 16  # of more, this many stand for all
_OTHER_DENSITY = 0.1
_TOLERANCE, _SWEEPS = 1e-8, 2000


def rival_phase(model: Ergm, found: Stationary, direction: np.ndarray) -> str | None:
    """'denser' or 'sparser', if there is one. Of several groups, the largest is examined."""
    largest = max(range(len(found.points)), key=lambda k: found.surfaces[k].sizes.sum())
    surface, point = found.surfaces[largest], found.points[largest]
    layout, ties = surface.layout, point.mu[0] if surface.layout.directed else point.mu
    if len(layout.sizes) <= _MOST_TYPES:
        sizes, field = layout.sizes, mean_field_of(layout, direction)
        n, own = sizes.sum(), None
        density = (sizes @ ties @ sizes - sizes @ ties.diagonal()) / (n * (n - 1))
    else:
        order = np.argsort(ties @ layout.sizes)
        shares = (np.arange(_MOST_TYPES) + 0.5) / _MOST_TYPES * layout.sizes.sum()
        types = order[np.searchsorted(np.cumsum(layout.sizes[order]), shares)]
        field = mean_field_of(layout.thinned(model, types), direction)
        own = field.climb(found.theta, [point.mu[..., types[:, None], types]], _TOLERANCE, 1)[0]
        density = own.density
    for peak in extreme_phases(field, found.theta, _TOLERANCE, _SWEEPS):
        is_other = abs(peak.density - density) > _OTHER_DENSITY
        if is_other and peak.value > (own.value if own else surface.value(point, found.theta)):
            return "denser" if peak.density > density else "sparser"
    return None
