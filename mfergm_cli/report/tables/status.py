"""How far a study has got."""

from collections import Counter

from mfergm_cli.estimation.fit import STATUSES, WITH_ESTIMATE
from mfergm_cli.report.render.sheet import Group, Row, Section, Sheet
from mfergm_cli.study.store.fits import stale_fits
from mfergm_cli.study.store.results import Results

_MOST_MESSAGES = 5


def status_sheet(results: Results) -> Sheet:
    study, sections, outstanding = results.study, [], 0
    failures: Counter[str] = Counter()
    places = [(cell, n) for cell in results.cells() for n in study.replications]
    tallies = [_tallies(cell, n, failures) for cell, n in places]
    seen = [s for s in STATUSES if any(t[s] for own in tallies for t in own.values())] or ["ok"]
    for (cell, n), own in zip(places, tallies, strict=True):
        rows = []
        for label, tally in own.items():
            failed = sum(count for status, count in tally.items() if status not in WITH_ESTIMATE)
            left = study.replications[n] - tally.total()
            outstanding += left
            cells = [[tally.total(), left, failed], [tally[status] for status in seen]]
            rows.append(Row(label, [[f"{count:,}" for count in group] for group in cells]))
        sections.append(Section(cell.study.place(n), rows))
    notes = [f"{count:,} × {message}" for message, count in failures.most_common(_MOST_MESSAGES)]
    notes += [f"Damaged, and counted as outstanding: {path}" for path in results.damaged]
    notes += results.shortfall()
    if outstanding:
        has_function = any(method.function for method in study.columns.values())
        notes.append(
            f"`mfergm estimate` does what is outstanding{', given the config' * has_function}."
        )
    state = "partial" if outstanding or results.shortfall() else "complete"
    groups = [Group("", ["done", "outstanding", "failed"]), Group("", list(seen))]
    return Sheet([f"{study.name} ({results.store.folder}): {state}"], groups, sections, notes)


def _tallies(cell: Results, n: int, failures: Counter[str]) -> dict[str, Counter[str]]:
    """By row, the statuses. A fit that will be redone with a longer time limit is outstanding."""
    study = cell.study
    drawn = sum(len(chunk["replication"]) for chunk in cell.network_rows(n))
    tallies = {"networks": Counter(ok=drawn)}
    for label, method in study.columns.items():
        tally = tallies.setdefault(f"  {label}", Counter())
        series = cell.store.fits(study.design, n, method)
        for first, wanted, chunk in series.chunks(study.replications[n], cell.damaged):
            rows = [number - first for number in wanted]
            kept = ~stale_fits(chunk, method, study.level)[rows]
            statuses, messages = (
                chunk[name][rows][kept].tolist() for name in ("status", "message")
            )
            tally.update(statuses)
            pairs = zip(statuses, messages, strict=True)
            failures.update(f"{label}, {s}: {why}" for s, why in pairs if s not in WITH_ESTIMATE)
    return tallies
