"""The work that a worker does. A task carries all that it needs, and touches no file."""

import time
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from mfergm_cli.config.design import Column, Design
from mfergm_cli.config.seeds import stream
from mfergm_cli.errors import RunError
from mfergm_cli.estimators.fit import Fit, Options
from mfergm_cli.estimators.registry import run_estimator
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network
from mfergm_cli.model.scales import transform
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.burn_in import BurnIn, find_burn_in
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.store.chunks import decode, encode
from mfergm_cli.terms.build import Context, build_model
from mfergm_cli.terms.formula import parse_formula

# Where each single chain stands, so that a worker need not replay it from the start.
_single_chains: dict[tuple[Design, int, int], tuple[Chain, int]] = {}


class Done(NamedTuple):
    content: bytes
    seconds: float


def pilot(design: Design, n: int) -> BurnIn:
    return find_burn_in(*design.at_truth(n), stream(design.seed, n, 0, "pilot"))


def draw_networks(design: Design, n: int, burn_in: int, first: int, last: int) -> Done:
    """`burn_in` is in pair updates."""
    started = time.thread_time()
    draws = _single_chain if design.sampler.chain == "single" else _independent_chains
    packed, counts, halfway, links = [], [], [], []
    for chain, earlier in draws(design, n, burn_in, first, last):
        packed.append(chain.network.pack())
        counts.append(chain.model.statistics(chain.network))
        halfway.append(earlier)
        links.append(chain.network.link_count())
    arrays = {"packed": packed, "counts": counts, "halfway": halfway, "links": links}
    content = encode({name: np.array(rows) for name, rows in arrays.items()})
    return Done(content, time.thread_time() - started)


def _new_chain(design: Design, n: int, replication: int) -> Chain:
    return Chain(*design.at_truth(n, replication), stream(design.seed, n, replication, "network"))


def _independent_chains(
    design: Design, n: int, burn_in: int, first: int, last: int
) -> Iterator[tuple[Chain, np.ndarray]]:
    for replication in range(first, last + 1):
        chain = _new_chain(design, n, replication)
        half = burn_in // chain.model.pairs // 2
        chain.sweep(half)
        halfway = chain.model.statistics(chain.network)
        chain.update(burn_in - half * chain.model.pairs)
        yield chain, halfway


def _single_chain(
    design: Design, n: int, burn_in: int, first: int, last: int
) -> Iterator[tuple[Chain, np.ndarray]]:
    chain, reached = _single_chains.pop((design, n, burn_in), (None, first))
    if chain is None or reached >= first:
        chain, reached = _new_chain(design, n, 0), 0
        chain.update(burn_in)
    for replication in range(reached + 1, last + 1):
        chain.update(design.sampler.interval or 0)
        if replication >= first:
            yield chain, np.full(chain.model.size, np.nan)
    if len(_single_chains) >= 8:
        _single_chains.clear()
    _single_chains[design, n, burn_in] = chain, last


def fit_networks(
    design: Design, n: int, column: Column, chunks: list[tuple[int, bytes]], first: int, last: int
) -> Done:
    """`chunks` holds the networks' files in order, each with its first replication."""
    options = column.options
    if column.start == "truth":
        options = options.model_copy(update={"start": design.truth.tolist()})
    _compile(column.estimator, type(options))
    started = time.thread_time()
    rows: list[dict[str, object]] = []
    for start, content in chunks:
        arrays = decode(content)
        packed = arrays["packed"]
        check_attributes(design, n, start, packed[0], arrays["counts"][0])
        for replication in range(max(start, first + len(rows)), min(start + len(packed), last + 1)):
            model = design.model(n, replication)
            network = Network.unpack(n, packed[replication - start])
            rng = stream(design.seed, n, replication, f"fit {column.estimator}")
            clock = time.thread_time()
            fit = run_estimator(column.estimator, model, network, options, rng)
            rows.append(_row(model, fit, time.thread_time() - clock))
    if len(rows) != last - first + 1:
        raise ValueError(f"the chunks do not hold replications {first} to {last}")
    content = encode({name: np.array([row[name] for row in rows]) for name in rows[0]})
    return Done(content, time.thread_time() - started)


def check_attributes(
    design: Design, n: int, replication: int, packed: np.ndarray, counts: np.ndarray
) -> None:
    """Attributes are redrawn from the seed, and numpy does not promise its streams for ever."""
    if not np.allclose(design.model(n, replication).statistics(Network.unpack(n, packed)), counts):
        raise RunError(
            "this numpy draws other attributes than those of the stored networks. Install the "
            "version that the study's manifest.json lists, or simulate under a new name."
        )


def _row(model: Model, fit: Fit, seconds: float) -> dict[str, object]:
    estimate, covariance = transform(model.from_counts, fit.estimate, fit.covariance)
    return {
        "estimate": estimate,
        "std_error": np.sqrt(abs(covariance.diagonal())),
        "std_error_kind": fit.std_error_kind,
        "status": fit.status,
        "message": fit.message,
        "caution": fit.caution,
        "seconds": seconds,
    }


@cache
def _compile(estimator: str, options: type[Options]) -> None:
    """Fit a small network first, so that compiling counts against no fit's time or time limit."""
    model, rng = (
        build_model(parse_formula("edges + twostars + triangles"), Context(Space(24), {})),
        np.random.default_rng(0),
    )
    network = Chain(model, np.array([-1.0, 0, 0]), rng).network
    run_estimator(estimator, model, network, options(), rng)
