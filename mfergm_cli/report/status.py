"""How far a study has got."""

from collections import Counter

from mfergm_cli.estimators.fit import STATUSES, WITH_ESTIMATE
from mfergm_cli.report.sheet import Group, Row, Section, Sheet
from mfergm_cli.store.results import Results

_MOST_MESSAGES = 5


def status_sheet(results: Results) -> Sheet:
    study, sections, outstanding = results.study, [], 0
    failures: Counter[str] = Counter()
    tallies: dict[int, dict[str, Counter[str]]] = {}
    for n in study.replications:
        drawn = sum(len(chunk["replication"]) for chunk in results.network_rows(n))
        tallies[n] = {"networks": Counter(ok=drawn)}
        for label in study.columns:
            tally = tallies[n].setdefault(f"  {label}", Counter())
            for chunk in results.fit_rows(label, n, "status", "message"):
                tally.update(chunk["status"].tolist())
                pairs = zip(chunk["status"].tolist(), chunk["message"].tolist(), strict=True)
                failures.update(
                    f"{label}, {s}: {why}" for s, why in pairs if s not in WITH_ESTIMATE
                )
    seen = [s for s in STATUSES if any(t[s] for own in tallies.values() for t in own.values())]
    for n, own in tallies.items():
        rows = []
        for label, tally in own.items():
            failed = sum(count for status, count in tally.items() if status not in WITH_ESTIMATE)
            left = study.replications[n] - tally.total()
            outstanding += left
            cells = [[tally.total(), left, failed], [tally[status] for status in seen or ["ok"]]]
            rows.append(Row(label, [[f"{count:,}" for count in group] for group in cells]))
        sections.append(Section(f"n = {n}", rows))
    notes = [f"{count:,} × {message}" for message, count in failures.most_common(_MOST_MESSAGES)]
    notes += [f"Damaged, and counted as outstanding: {path}" for path in results.damaged]
    notes += results.shortfall() + ["`mfergm estimate` does what is outstanding."] * bool(
        outstanding
    )
    state = "partial" if outstanding or results.shortfall() else "complete"
    groups = [Group("", ["done", "outstanding", "failed"]), Group("", list(seen or ["ok"]))]
    return Sheet([f"{study.name} ({results.store.folder}): {state}"], groups, sections, notes)
