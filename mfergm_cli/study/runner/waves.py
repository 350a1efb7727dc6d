"""Drawing a panel: a first wave, and then each wave given the one before."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.study.config.design import Design
from mfergm_cli.study.config.population import Drawn

DrawOne = Callable[[Ergm, np.ndarray], Network]  # from a model, at coefficients on counts


def draw_waves(
    design: Design, n: int, replication: int, drawn: Drawn, draw_one: DrawOne
) -> list[Network]:
    first, steps = design.first_wave, design.population.waves - 1
    people = design.one_wave.nodes(n, drawn=drawn)
    size, directed = people.space.n, people.space.directed
    empty = Network.from_edges(size, np.empty((0, 2), int), directed)

    def following(wave: Network, step: int) -> Network:
        # The whole panel is laid out, so that coefficients that change over time are this step's.
        previous = Network.joined([wave if k == step else empty for k in range(steps)])
        model, theta = design.at_truth(n, replication, replace(drawn, previous=previous))
        [transition] = model.restricted([slice(step * size, (step + 1) * size)])
        return draw_one(transition.model, theta)

    assert first
    if first.ties is not None:
        waves = [design.population.listed(first.ties, n, people)]
    elif first.parameters:
        waves = [draw_one(*design.one_wave.at_truth(n, replication, replace(drawn, defined=())))]
    else:
        waves = [empty]
        for _ in range(first.run_in):
            waves = [following(waves[0], 0)]
    for step in range(steps):
        waves.append(following(waves[-1], step))
    return waves
