"""simulate, estimate and run."""

from typing import Annotated

import typer

from mfergm_cli.cli import options as flag
from mfergm_cli.cli.reporting import show_tables
from mfergm_cli.cli.terminal import Reporter, show, table_width
from mfergm_cli.errors import InputError

Shard = Annotated[
    str | None,
    typer.Option(
        metavar="K/N", help="Do the Kth of N shares of the replications; `merge` joins them."
    ),
]


def simulate(
    configs: flag.Configs,
    root: flag.Root = flag.RESULTS,
    jobs: flag.Jobs = None,
    sizes: flag.Sizes = None,
    replications: flag.Replications = None,
    scheduler: flag.Scheduler = None,
    shard: Shard = None,
    force: flag.Force = False,
    quiet: flag.Quiet = False,
) -> None:
    """Draw each study's networks into the results folder."""
    from mfergm_cli.study.config.reading import read_study
    from mfergm_cli.study.runner.jobs import simulate_studies

    studies = [read_study(config, flag.split_sizes(sizes), replications) for config in configs]
    simulate_studies(studies, root, jobs, scheduler, Reporter(quiet), force, shard=shard)


def estimate(
    studies: flag.Studies = None,
    root: flag.Root = flag.RESULTS,
    estimators: flag.Estimators = None,
    jobs: flag.Jobs = None,
    sizes: flag.Sizes = None,
    replications: flag.Replications = None,
    scheduler: flag.Scheduler = None,
    shard: Shard = None,
    redo: Annotated[
        flag.RedoKind | None,
        typer.Option(
            help="Also redo the fits that ended in an error, or that an older version made."
        ),
    ] = None,
    quiet: flag.Quiet = False,
) -> None:
    """Fit whatever is outstanding."""
    from mfergm_cli.study.runner.jobs import estimate_studies

    views = flag.open_studies(studies, root, sizes, replications, estimators)
    estimate_studies(views, jobs, scheduler, Reporter(quiet), redo, shard)


def run(
    configs: flag.Configs,
    root: flag.Root = flag.RESULTS,
    estimators: flag.Estimators = None,
    jobs: flag.Jobs = None,
    sizes: flag.Sizes = None,
    replications: flag.Replications = None,
    scheduler: flag.Scheduler = None,
    shard: Shard = None,
    force: flag.Force = False,
    form: flag.Format = None,
    latex: flag.Latex = False,
    standalone: flag.Standalone = False,
    summary: flag.Summary = None,
    compare: flag.Compare = False,
    output: flag.Output = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Time a few replications, and print what the rest needs."),
    ] = False,
    quiet: flag.Quiet = False,
) -> None:
    """Simulate, estimate and print the table."""
    from mfergm_cli.study.config.reading import read_study
    from mfergm_cli.study.runner.jobs import simulate_studies

    chosen, labels = (
        flag.choose_format(form, latex or standalone, output),
        flag.labels(estimators),
    )
    if shard and not dry_run and any([form, latex, standalone, summary, compare, output]):
        raise InputError(
            "a shard prints no table. Give those flags to `mfergm table`, after `mfergm merge`."
        )
    studies = [read_study(config, flag.split_sizes(sizes), replications) for config in configs]
    if dry_run:
        from mfergm_cli.report.tables.costs import render_costs
        from mfergm_cli.study.runner.forecast import forecast

        if scheduler and not jobs:
            raise InputError(
                "--dry-run times this machine. Give the cluster's workers with --jobs."
            )
        costs = [
            forecast(each, root, labels, jobs, force, Reporter(quiet), shard) for each in studies
        ]
        # --output is where the table will go, and may hold an earlier one.
        show(render_costs(costs, flag.choose_format(form, False, None), table_width(None)))
        return
    done = simulate_studies(
        studies, root, jobs, scheduler, Reporter(quiet), force, True, labels, shard
    )
    if shard is None:
        show_tables(done, chosen, summary, compare, output, standalone, quiet)
