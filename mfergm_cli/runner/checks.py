"""What is checked before a study is simulated, and on its networks afterwards."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mfergm_cli.config.design import Study
from mfergm_cli.errors import InputError
from mfergm_cli.estimators.registry import check_applies
from mfergm_cli.meanfield.phases import phase_warning
from mfergm_cli.model.network import packed_size, pair_count
from mfergm_cli.store.chunks import own_files
from mfergm_cli.store.folder import Store

_MOST_CHECKED = 20_000  # replications; more would add memory and no power that matters
_DRIFT = 4.5  # standard errors
_CORRELATED = 0.2
_NEARLY_COMPLETE = 0.98


def check_estimators(study: Study) -> None:
    for label, column in study.columns.items():
        n = max(study.replications)
        try:
            check_applies(column.estimator, study.design.model(n), column.options)
        except InputError as error:
            raise InputError(f"{study.name}, estimators.{label}, at n = {n}: {error}") from None


def check_disk_for_new_plan(folder: Path, study: Study) -> None:
    """Before the store is touched, so that a refused request is not saved and discards nothing."""
    try:
        stored = Store.open(folder).study
    except (InputError, OSError):  # none yet, or one that the writer will deal with
        check_disk(folder, study, study.replications)
        return
    if stored.design != study.design:
        freed = sum(path.stat().st_size for path in own_files(folder / "networks"))
        check_disk(folder, study, study.replications, freed)
    else:
        counts = study.replications.items()
        check_disk(folder, study, {n: max(0, k - stored.replications.get(n, 0)) for n, k in counts})


def check_disk(folder: Path, study: Study, missing: dict[int, int], freed: int = 0) -> None:
    needed = sum(count * _bytes_per_replication(study, n) for n, count in missing.items())
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    free = shutil.disk_usage(existing).free + freed
    if needed > free:
        raise InputError(
            f"{study.name} needs about {needed / 1e6:,.1f} MB, and the disk at {existing} has "
            f"{free / 1e6:,.1f} MB free. Free some space, choose another --results folder, or ask "
            "for fewer replications."
        )


def _bytes_per_replication(study: Study, n: int) -> float:
    """Networks compress to about 1.5 times their entropy, judged here by the dyadic terms."""
    model, theta = study.design.at_truth(n)
    ends = np.random.default_rng(0).integers(n, size=(2, 1000))
    log_odds = model.pair_design(*ends) @ theta
    p = np.clip(np.mean(0.5 + 0.5 * np.tanh(log_odds / 2)), 1e-4, 1 - 1e-4)
    share = min(1.0, -1.5 * (p * np.log2(p) + (1 - p) * np.log2(1 - p)))
    return float(share * packed_size(n) + (16 * model.size + 8) * (1 + len(study.columns)))


def phase_warnings(study: Study, sizes: list[int]) -> Iterator[str]:
    for n in sizes:
        if warning := phase_warning(*study.design.at_truth(n)):
            yield f"{study.name}, n = {n}: {warning}"


def chain_warnings(store: Store, study: Study, n: int) -> list[str]:
    """Reasons to doubt that the stored networks of one size are draws from the model."""
    count = min(study.replications[n], _MOST_CHECKED)
    chunks = list(store.networks(n).rows(count, ("counts", "halfway", "links"), []))
    if not chunks:
        return []
    counts, halfway, links = (
        np.concatenate([chunk[name] for chunk in chunks]) for name in ("counts", "halfway", "links")
    )
    warnings = [_burn_in_warning(store, study, n, counts, halfway)]
    for hits, graph in (
        (links == 0, "empty"),
        (links >= _NEARLY_COMPLETE * pair_count(n), "complete"),
    ):
        if hits.any():
            warnings.append(
                f"the chain went to the {graph} graph in {hits.sum():,} of {len(links):,} "
                "replications. Check the parameters and their scale with `mfergm phase`."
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
    pilot, given, pairs = store.burn_ins.get(n), study.design.sampler.burn_in, pair_count(n)
    if pilot is None:
        return None
    used = pilot.sweeps * pairs if given is None else given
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
        cause = f"is too short: the pilot chain needed at least {pilot.least * pairs:,}"
    elif drifts:
        cause = "is too short: the statistics still drift in its second half"
    else:
        return None
    advised = max(4 * used, pilot.sweeps * pairs)
    return (
        f"the burn-in of {used:,} pair updates {cause}. Set sampler.burn_in to {advised} or more."
    )
