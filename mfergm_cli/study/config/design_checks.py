"""What a design must meet before any network is drawn."""

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.families import Statistic
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.paper.game import MeetingGame
from mfergm_cli.study.config.design import Design, on_counts
from mfergm_cli.study.config.generators import Game, OwnGenerator
from mfergm_cli.study.config.pairs import PairList
from mfergm_cli.study.config.parameters import (
    Target,
    Values,
    number_at,
)
from mfergm_cli.study.config.unobserved import about_how_many
from mfergm_cli.terms.term import MAX_DECAY
from mfergm_cli.validation import ConfigError, at_key

_MOST_UNOBSERVED = 2_000_000  # they are held pair by pair, in memory and in the store


def check_nothing_is_listed(design: Design) -> None:
    population = design.population
    if (
        any(law.kind == "values" for _, law in population.laws)
        or not all(law.is_random for _, law in population.pair_laws)
        or isinstance(design.unobserved, PairList)
        or population.fixed_ties
        or (design.first_wave and design.first_wave.ties)
    ):
        raise ConfigError(
            ("grid",),
            "listed values and pairs belong to one set of nodes, which this grid changes. "
            "Give laws for them, or add `resample: true`.",
        )


def check_values(
    design: Design, sizes: list[int], columns: list[Statistic], values: Values
) -> None:
    is_own = isinstance(design.generator, OwnGenerator)
    has_slopes = any(column.curve and column.curve.width > 1 for column in columns)
    for column, value in zip(columns, values, strict=True):
        is_decay = column.name.endswith(".decay")
        if value is None:
            if not is_own:
                raise InputError("should be a number, but is empty. Write one, as in -0.5.")
        elif not isinstance(value, Target):
            numbers = np.array([number_at(value, n) for n in sizes])
            is_within = 0 <= numbers.min() <= numbers.max() <= MAX_DECAY
            if is_decay and not is_within and not has_slopes:
                raise InputError(f"give [coefficient, decay], with a decay from 0 to {MAX_DECAY}.")
        elif design.population.waves:
            raise InputError(
                "a transition's expected counts depend on the wave before, so they cannot be "
                "solved for. Give a number here; first_wave.parameters may have a mean_degree."
            )
        elif is_own or is_decay:
            cause = "a decay" if is_decay else "a true value under your own generator"
            raise InputError(f"{cause} cannot be solved for. Give a number.")
        else:
            for n in sizes:
                number_at(value.amount, n)


def check_targets(design: Design, n: int) -> None:
    model = design.model(n)
    for r, count in design.targets(n).items():
        if model.names[r] == "edges" and not 0 < count < model.pairs:
            raise InputError(
                f"at n = {n} that asks for {count:,.6g} ties among {model.pairs:,} pairs. Choose a "
                "mean degree or a count above 0 and below the most possible."
            )
        if model.is_coupling[r] and (model.group_weights != 1).any():
            raise InputError(
                f"this scale weights {model.names[r]} by each network's size, so it has no plain "
                "count to solve for. Use `scale: counts`."
            )


def check_listed_ties(design: Design, n: int) -> None:
    population, people = design.population, design.one_wave.nodes(n)
    lists = {"first_wave": design.first_wave.ties if design.first_wave else None}
    for key, ties in (lists | {"fixed_ties": population.fixed_ties}).items():
        if ties is not None:
            with at_key(key):
                _check_possible(ties, people)
    if population.fixed_ties:
        model = design.model(n)
        wanted = population.listed(population.fixed_ties, n, design.nodes(n)).link_count()
        counts = model.statistics(Network.empty(model.n, population.directed))
        if counts[model.is_hidden & np.isinf(model.fixed)].sum() < wanted:
            message = (
                "some of these pairs are not in the blocks that `constraints` fixes. Drop them."
            )
            raise ConfigError(("fixed_ties",), message)


def _check_possible(pairs: PairList, nodes: Nodes) -> None:
    for i, j in pairs.ends[~nodes.space.allows(*nodes.places[pairs.ends].T)][:1] + 1:
        raise InputError(f"nodes {i} and {j} cannot be linked, by group or mode. Drop the pair.")


def check_unobserved(design: Design, n: int) -> None:
    nodes, hidden = design.nodes(n), design.unobserved
    count = about_how_many(hidden, nodes.space)
    if isinstance(hidden, PairList):
        count *= nodes.space.n // design.population.span(n)
        _check_possible(hidden, nodes)
    if count > _MOST_UNOBSERVED or count >= nodes.space.pairs:
        raise InputError(
            f"that hides {count:,} of the {nodes.space.pairs:,} pairs at n = {n}. Leave some "
            f"observed, and hide at most {_MOST_UNOBSERVED:,}."
        )


def check_game(design: Design, n: int) -> None:
    if isinstance(design.generator, Game):
        design.generator.periods_at(n)
        if design.population.waves or design.population.constraints:
            raise InputError("the game has no waves and no constraints. Drop those, or the game.")
        MeetingGame(design.model(n), on_counts(design.model(n), design.stated(n)))
