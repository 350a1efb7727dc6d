"""One replication's network from a generator: the user's function, or the paper's game."""

from functools import partial

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.paper.game import MeetingGame
from mfergm_cli.study.config.design import Design
from mfergm_cli.study.config.generators import Game, OwnGenerator
from mfergm_cli.study.config.population import Drawn, model_of
from mfergm_cli.study.runner.generator_results import read_waves
from mfergm_cli.workers.calls import Built, call_function, check_function
from mfergm_cli.workers.frames import frame_parts, node_frame
from mfergm_cli.workers.host import FunctionError


def check_generator(design: Design) -> None:
    """Imports the user's file, so that a slip in it stops the run before anything is stored."""
    if isinstance(design.generator, OwnGenerator) and design.generator.function.source:
        check_function(design.generator.function, "nodes, rng")


def generate(
    design: Design, n: int, replication: int, drawn: Drawn | None, rng: np.random.Generator
) -> list[Network]:
    """Each wave of a panel, or the one network."""
    generator = design.generator
    if isinstance(generator, Game):
        game = MeetingGame(*design.at_truth(n, replication, drawn))
        return [game.play(generator.periods_at(n), rng, shocks=generator.shocks).network]
    assert generator
    if generator.function.source is None:
        raise InputError(
            f"some networks have yet to be drawn by {generator.function.reference}, and a results "
            "folder never runs a function. Name its config: `mfergm run CONFIG.yaml`."
        )
    try:
        nodes = design.one_wave.nodes(n, replication, drawn)
        waves = _call(generator, nodes, design.population.waves, rng)
        if (rules := design.population.constraints) and rules.fixed:
            blocks = model_of(design.population, n, nodes, (), "counts", ())
            if any(blocks.statistics(wave).any() for wave in waves):
                raise InputError("it changed a pair that blocks(...) fixes. Leave those alone.")
        return waves
    except (FunctionError, InputError) as error:
        # To draw again instead would keep only the networks on which the generator works.
        raise InputError(
            f"the generator failed in replication {replication:,} at n = {n}: {error}"
        ) from None


def _call(
    generator: OwnGenerator, nodes: Nodes, waves: int, rng: np.random.Generator
) -> list[Network]:
    """Once for each network, on that network's rows of the node table."""
    (_, columns, pairs), space = frame_parts(nodes), nodes.space
    by_network = {
        name: each.plain() for name, each in nodes.network_attributes.items() if name[0] != "."
    }
    ends = np.cumsum(np.bincount(nodes.network)).tolist()
    found = []
    for k, (start, end) in enumerate(zip([0, *ends], ends, strict=False)):
        rows, size = slice(start, end), end - start
        table = {name: [values[k]] * size for name, values in by_network.items()}
        table |= {name: values[rows] for name, values in columns.items()}
        frame = Built(node_frame, size, table, {name: m[rows, rows] for name, m in pairs.items()})
        in_first_mode = space.in_first_mode[nodes.places[rows]]
        read = partial(
            read_waves, waves=waves, in_first_mode=in_first_mode, directed=space.directed
        )
        own = call_function(
            generator.function, frame, rng.spawn(1)[0], read=read, time_limit=generator.time_limit
        )
        found.append([nodes.places[ties + start] for ties in own])
    return [_possible(nodes, np.concatenate(ties)) for ties in zip(*found, strict=True)]


def _possible(nodes: Nodes, ties: np.ndarray) -> Network:
    space = nodes.space
    if not space.allows(*ties.T).all():
        where = "within a mode" if space.bipartite else "between the groups of blockdiag"
        raise InputError(f"it made a tie {where}. Leave those pairs empty.")
    network = Network.from_edges(space.n, ties, space.directed)
    if network.out_degrees().max() > space.caps[0] or network.in_degrees().max() > space.caps[1]:
        raise InputError("it gave a node more ties than `constraints` allows. Keep to the cap.")
    return network
