"""Computing some of a study's stored replications again, and comparing."""

import random
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.listener import Listener
from mfergm_cli.study.archive.zipped import AlteredError
from mfergm_cli.study.config.methods import Method
from mfergm_cli.study.config.r_model import ROptions
from mfergm_cli.study.runner import drawing, fitting
from mfergm_cli.study.runner.r_ergm import check_r, r_versions
from mfergm_cli.study.store.chunks import Series, decode
from mfergm_cli.study.store.fits import column
from mfergm_cli.study.store.folder import running_versions
from mfergm_cli.study.store.networks import read_networks
from mfergm_cli.study.store.places import places_of
from mfergm_cli.study.store.results import Results
from mfergm_cli.workers.pool import Pool, Task
from mfergm_cli.workers.running import run_all

_NEEDS_CODE = "it is a function of the archive's, which runs only with --run-code"
# On another processor or library a chain takes another path, which moves an MCMC estimate.
_SIMULATION_ERROR = 0.5  # standard errors


class Stored(NamedTuple):
    """The chunk that holds one replication."""

    first: int
    last: int
    content: bytes


def recompute(results: Results, sample: int, pool: Pool) -> Counter[str]:
    """Counts the `networks` and `fits` that agree, the fits that are only `close`, and the work
    that was `skipped`. The sample is new each time, so that no one knows which will be checked.
    """
    tally: Counter[str] = Counter()
    reasons: dict[str, None] = {}
    tasks = []
    for task in _tasks(results, sample):
        if isinstance(task, str):
            reasons[task] = None
            tally["skipped"] += 1
        else:
            tasks.append(task)
    is_same_setup = _is_same_setup(results)
    for (what, _), verdict in run_all(pool, "verify", "recomputations", tasks).items():
        if verdict == "different" or (verdict == "close" and is_same_setup):
            cause = " It was made with other versions or another processor." * (not is_same_setup)
            raise AlteredError(f"{what} comes out otherwise when computed again.{cause}")
        tally[verdict] += 1
    _warn(pool.listener, list(reasons), tally["close"])
    return tally


def _warn(listener: Listener, reasons: list[str], close: int) -> None:
    for reason in reasons:
        listener.warn(f"Not computed again: {reason.rstrip('.')}.")
    if close:
        listener.warn(
            f"{close:,} fits agree only to within {_SIMULATION_ERROR} standard errors. The study "
            "ran with other versions or on another processor; see `versions` in archive.json."
        )


def _is_same_setup(results: Results) -> bool:
    """Whether every result must then repeat to its last digits."""
    versions = [each for each in results.store.versions if each != running_versions()]
    try:
        return all("ergm" in each and each == r_versions() for each in versions)
    except InputError:
        return False


def _tasks(results: Results, sample: int) -> Iterator[Task | str]:
    """A task for each network and fit in the sample, or the reason why there is none."""
    store = results.store
    for k, (cell, n, methods) in enumerate(places_of(results.study)):
        design, count = cell.design, cell.replications[n]
        batch = drawing.Batch(design, n, store.drawn(design, n))
        drawers = [design.generator and design.generator.function]
        drawers += [each for _, each in design.definitions.functions if design.redraw_attributes]
        function, pilot = next(filter(None, drawers), None), store.pilot(design, n)
        obstacles = [_obstacle(method) for _, method in methods]
        for number in random.SystemRandom().sample(range(1, count + 1), min(sample, count)):
            place = f"replication {number} at {cell.place(n)}"
            network = _stored(store.networks(design, n), number)
            if function and not function.source:
                yield f"the networks, from {function.reference}: {_NEEDS_CODE}"
            elif store.why_closed or pilot is None:
                yield "the networks, which this release would not draw as they were drawn"
            else:
                work = batch, pilot.sweeps, number, network
                yield Task((f"the network of {place}", k), _compare_network, work)
            for (label, method), obstacle in zip(methods, obstacles, strict=True):
                stored = _stored(store.fits(design, n, method), number)
                chunk, row = decode(stored.content), number - stored.first
                if obstacle:
                    yield f"{label}: {obstacle}"
                elif column(chunk, "version")[row] != fitting.version_of(method):
                    yield f"{label}: its fits are by another version of its algorithm"
                elif "ran_out_at" in chunk and chunk["ran_out_at"][row]:
                    yield f"the fits of {label} that ran out of time"
                else:
                    request = fitting.Request(method, cell.level, tuple(cell.tests))
                    arguments = batch, request, number, network, stored
                    tag = f"the fit by {label} of {place}", (k, method.key)
                    yield Task(tag, _compare_fit, arguments)


def _obstacle(method: Method) -> str | None:
    if method.function and not method.function.source:
        return _NEEDS_CODE
    try:
        if isinstance(method.options, ROptions):
            check_r(method.options)
    except InputError as error:
        return str(error)
    return None


def _stored(series: Series, number: int) -> Stored:
    for file in series.files():
        if file.first <= number <= file.last and (content := series.read(file)):
            return Stored(file.first, file.last, content)
    raise AlteredError(f"{series.place} lacks replication {number}.")


def _compare_network(batch: drawing.Batch, sweeps: int, number: int, stored: Stored) -> str:
    again = Stored(number, number, drawing.draw_networks(batch, sweeps, number, number).content)
    found = []
    for first, _, content in (stored, again):
        chunk = decode(content)
        [each] = read_networks(*batch, first, range(number, number + 1), chunk)
        networks = each.waves or [each.network]
        pairs = [*(own.edges() for own in networks), *(own.unobserved for own in networks)]
        counts = chunk["counts"][number - first]
        found.append(
            ([sorted(own.tolist()) for own in pairs], each.drawn and each.drawn.digest, counts)
        )
    is_same = found[0][:2] == found[1][:2] and np.allclose(found[0][2], found[1][2], equal_nan=True)
    return "networks" if is_same else "different"


def _compare_fit(
    batch: drawing.Batch, request: fitting.Request, number: int, network: Stored, stored: Stored
) -> str:
    done = fitting.fit_networks(batch, request, [network], number, number)
    old, new = _row(decode(stored.content), number - stored.first), _row(decode(done.content), 0)
    numeric = [name for name, value in old.items() if value.dtype.kind == "f" and name != "seconds"]
    if old["status"] == new["status"] and all(
        np.allclose(old[name], new.get(name, np.nan), 1e-6, 1e-9, equal_nan=True)
        for name in numeric
    ):
        return "fits"
    room = _SIMULATION_ERROR * np.nan_to_num(new["std_error"])
    is_close = np.isclose(old["estimate"], new["estimate"], 1e-6, room + 1e-9, equal_nan=True)
    return "close" if is_close.all() else "different"


def _row(chunk: Mapping[str, np.ndarray], row: int) -> dict[str, np.ndarray]:
    return {name: chunk[name][row] for name in chunk}
