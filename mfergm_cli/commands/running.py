"""simulate, estimate and run."""

from mfergm_cli.commands import options as flag
from mfergm_cli.commands.reporting import show_tables
from mfergm_cli.commands.terminal import Reporter


def simulate(
    configs: flag.Configs,
    root: flag.Root = flag.RESULTS,
    jobs: flag.Jobs = None,
    sizes: flag.Sizes = None,
    replications: flag.Replications = None,
    scheduler: flag.Scheduler = None,
    force: flag.Force = False,
    quiet: flag.Quiet = False,
) -> None:
    """Draw each study's networks into the results folder."""
    from mfergm_cli.config.reading import read_study
    from mfergm_cli.runner.jobs import simulate_studies

    studies = [read_study(config, flag.split_sizes(sizes), replications) for config in configs]
    simulate_studies(studies, root, jobs, scheduler, Reporter(quiet), force)


def estimate(
    studies: flag.Studies = None,
    root: flag.Root = flag.RESULTS,
    estimators: flag.Estimators = None,
    jobs: flag.Jobs = None,
    sizes: flag.Sizes = None,
    replications: flag.Replications = None,
    scheduler: flag.Scheduler = None,
    quiet: flag.Quiet = False,
) -> None:
    """Fit whatever is outstanding."""
    from mfergm_cli.runner.jobs import estimate_studies

    views = flag.open_studies(studies, root, sizes, replications, estimators)
    estimate_studies(views, jobs, scheduler, Reporter(quiet))


def run(
    configs: flag.Configs,
    root: flag.Root = flag.RESULTS,
    estimators: flag.Estimators = None,
    jobs: flag.Jobs = None,
    sizes: flag.Sizes = None,
    replications: flag.Replications = None,
    scheduler: flag.Scheduler = None,
    force: flag.Force = False,
    form: flag.Format = None,
    latex: flag.Latex = False,
    standalone: flag.Standalone = False,
    summary: flag.Summary = None,
    compare: flag.Compare = False,
    output: flag.Output = None,
    quiet: flag.Quiet = False,
) -> None:
    """Simulate, estimate and print the table."""
    from mfergm_cli.config.reading import read_study
    from mfergm_cli.runner.jobs import simulate_studies

    chosen, labels = (
        flag.choose_format(form, latex or standalone, output),
        flag.split_names(estimators),
    )
    studies = [read_study(config, flag.split_sizes(sizes), replications) for config in configs]
    done = simulate_studies(studies, root, jobs, scheduler, Reporter(quiet), force, True, labels)
    show_tables(done, chosen, summary, compare, output, standalone)
