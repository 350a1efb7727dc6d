"""Several formulas on one network, through the pipeline."""

from collections.abc import Sequence

from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.analysis.specification import Specification
from mfergm_cli.estimation.pipeline import Pipeline, Settings
from mfergm_cli.listener import Listener


class Analysis:
    """`results` holds whatever has finished, so it can be asked after an interruption too."""

    def __init__(
        self, specifications: Sequence[Specification], settings: Settings, listener: Listener
    ) -> None:
        self._specifications = specifications
        problems = [(each.model, each.observed.network) for each in specifications]
        self._pipeline = Pipeline(problems, settings, listener)

    def run(self) -> list[NetworkFit]:
        self._pipeline.run()
        return self.results()

    def results(self) -> list[NetworkFit]:
        return list(map(NetworkFit.of, self._specifications, self._pipeline.results()))
