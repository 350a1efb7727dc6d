"""What is checked before a study is simulated, and on its networks afterwards."""

from collections.abc import Iterator

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.study.config.method_keys import check_method
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.runner.drawing import burn_in_updates
from mfergm_cli.study.runner.generating import check_generator
from mfergm_cli.study.runner.user_functions import load_function
from mfergm_cli.study.store.folder import Store
from mfergm_cli.terms.references import warnings_on
from mfergm_cli.variational.phases.stable import phase_warning

_MOST_CHECKED = 20_000  # replications; more would add memory and no power that matters
_DRIFT = 4.5  # standard errors
_CORRELATED = 0.2
_NEARLY_COMPLETE = 0.98


def check_estimators(study: Study) -> None:
    """Imports the functions that a config names, so that a slip in one stops the run at once."""
    n = max(study.replications)
    for cell in study.shapes():
        for label, method in cell.columns.items():
            place = ""
            try:
                if method.function and method.function.source:
                    load_function(method.function)
                place = f", at {cell.place(n)}"
                check_method(method, cell.design, n)
            except InputError as error:
                raise InputError(f"{study.name}, estimators.{label}{place}: {error}") from None


def check_generators(study: Study) -> None:
    try:
        for cell in study.shapes():
            check_generator(cell.design)
    except InputError as error:
        raise InputError(f"{study.name}, generator: {error}") from None


def phase_warnings(places: list[tuple[Study, int]]) -> Iterator[str]:
    """What there is to say before the first network is drawn: of the terms, and of the phases."""
    said = (
        f"{cell.name}: {warning}"
        for cell, n in {n: (cell, n) for cell, n in places}.values()
        for warning in _term_warnings(cell, n)
    )
    yield from dict.fromkeys(said)
    for cell, n in places:
        if cell.design.follows_model and (warning := phase_warning(*cell.design.at_truth(n))):
            yield f"{cell.name}, {cell.place(n)}: {warning}"


def _term_warnings(cell: Study, n: int) -> Iterator[str]:
    """Where R would differ on these nodes. A config's values already say if a decay is free."""
    design, own = cell.design, [(term, None) for term, _ in cell.design.parameters]
    fitted = [(term, method) for method in cell.columns.values() for term in method.terms]
    for term, method in [*own, *fitted]:
        nodes = design.with_defined(design.nodes(n, 1, None, method), n, 1, None)
        of_decays = {
            text for leaf in term.leaves if "decay" in leaf.given for text in leaf.warnings
        }
        yield from (each for each in warnings_on(term, nodes) if each not in of_decays)


def chain_warnings(store: Store, study: Study, n: int) -> list[str]:
    """Reasons to doubt that the stored networks of one size are draws from the model."""
    count = min(study.replications[n], _MOST_CHECKED)
    chunks = list(store.networks(study.design, n).rows(count, ("counts", "halfway", "links"), []))
    if not chunks:
        return []
    counts, halfway, links = (
        np.concatenate([chunk[name] for chunk in chunks]) for name in ("counts", "halfway", "links")
    )
    model, waves = study.design.model(n), study.design.population.waves
    pairs = study.design.one_wave.nodes(n).space.pairs * (waves or 1)
    counts, halfway = (np.delete(each, model.decays, axis=1) for each in (counts, halfway))
    warnings = [_burn_in_warning(store, study, n, counts, halfway)]
    # `mfergm phase` covers the paper's setting alone.
    check = " with `mfergm phase`" * (model.space.is_plain and not (study.cell or waves))
    source = "generator gave" if study.design.generator else "chain went to"
    advice = "its options" if study.design.generator else f"the parameters and their scale{check}"
    for hits, graph in (
        (links == 0, "empty"),
        (links >= _NEARLY_COMPLETE * pairs, "complete"),
    ):
        if hits.any():
            warnings.append(
                f"the {source} the {graph} graph in {hits.sum():,} of {len(links):,} "
                f"replications. Check {advice}."
            )
    if study.design.sampler.chain == "single" and len(counts) >= 20:
        centred = counts - counts.mean(axis=0)
        lag = max((centred[1:] * centred[:-1]).sum(axis=0) / ((centred**2).sum(axis=0) + 1e-300))
        if lag > max(_CORRELATED, 3 / np.sqrt(len(counts))):
            warnings.append(
                f"successive networks are correlated ({lag:.2f}), so Monte Carlo errors are "
                "understated. Raise sampler.interval, or use independent chains."
            )
    return [warning for warning in warnings if warning]


def _burn_in_warning(
    store: Store, study: Study, n: int, counts: np.ndarray, halfway: np.ndarray
) -> str | None:
    pilot, pairs = store.pilot(study.design, n), study.design.one_wave.nodes(n).space.pairs
    if pilot is None or study.design.generator:
        return None
    used = burn_in_updates(study.design, pairs, pilot.sweeps)
    # Pair updates run to billions in a large network, and differ across a grid's cells.
    in_sweeps = study.design.sampler.burn_in is None
    per, unit, key = (pairs, "sweeps", "sweeps") if in_sweeps else (1, "pair updates", "burn_in")
    change = counts - halfway
    # A short halfway point shows drift even when the end is fine, so the pilot has the last word.
    drifts = (
        len(change) >= 10
        and used >= pilot.sweeps * pairs
        and any(
            abs(change.mean(axis=0)) > _DRIFT * change.std(axis=0) / np.sqrt(len(change)) + 1e-9
        )
    )
    if not pilot.settled and used <= pilot.sweeps * pairs:
        cause = "may be too short: the pilot chain never settled"
    elif used < pilot.least * pairs:
        cause = f"is too short: the pilot chain needed at least {pilot.least * pairs // per:,}"
    elif drifts:
        cause = "is too short: the statistics still drift in its second half"
    else:
        return None
    advised = max(4 * used, pilot.sweeps * pairs) // per
    return f"the burn-in of {used // per:,} {unit} {cause}. Set sampler.{key} to {advised} or more."
