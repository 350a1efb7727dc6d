"""What is wanted of a fit beside its estimates: how its table is set, and the files to write."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mfergm_cli.analysis.specification import Specification
from mfergm_cli.api.arguments import as_list, check_keywords, read_labels
from mfergm_cli.errors import InputError
from mfergm_cli.listener import Listener
from mfergm_cli.paths import check_unread, paths_in
from mfergm_cli.report.render.formats import Typesetting
from mfergm_cli.report.tables.presentation import Presentation

_TYPESETTING = ("caption", "label", "digits")
TABLE_KEYWORDS = ("effects", "test", "stars", "errors", "labels", *_TYPESETTING)
OUTPUT_KEYWORDS = (*TABLE_KEYWORDS, "save", "plot", "gof", "gof_terms", "as_config")
_GOF_ENDINGS = (".pdf", ".png", ".svg", ".csv")


@dataclass(frozen=True)
class Outputs:
    table: Presentation = field(default_factory=Presentation)
    save: Path | None = None
    gof: tuple[Path, ...] = ()
    gof_terms: tuple[str, ...] = ()
    as_config: Path | None = None
    inputs: tuple[Path, ...] = ()  # which no output may overwrite
    plot: Path | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any], inputs: Any = (), models: int = 1) -> "Outputs":
        gof = tuple(map(Path, as_list(given.get("gof"))))
        for path in gof:
            if path.suffix.lower() not in _GOF_ENDINGS:
                raise InputError(
                    f"{path}: cannot tell the format. End it in .pdf, .png, .svg or .csv."
                )
        keys = "save", "as_config", "plot"
        save, config, plot = (Path(given[k]) if given.get(k) else None for k in keys)
        if plot and plot.suffix.lower() not in _GOF_ENDINGS[:3]:
            raise InputError(f"{plot}: cannot tell the format. End it in .pdf, .png or .svg.")
        table = presented(Presentation(), {k: given[k] for k in TABLE_KEYWORDS if k in given})
        read = tuple(paths_in([inputs, given.get("labels")]))
        check_unread([save, plot, *gof, *(config_paths(config, models) if config else ())], read)
        return cls(table, save, gof, tuple(as_list(given.get("gof_terms"))), config, read, plot)

    def check(self, specifications: Sequence[Specification], listener: Listener) -> None:
        """Refuses, before the fit, what would fail after it."""
        for warning in self.table.check_names([each.names for each in specifications]):
            listener.warn(warning)
        for each in specifications:
            for formula in self.gof_terms:
                try:
                    each.of_terms(formula)
                except InputError as error:
                    raise InputError(f"--gof-terms: {error}") from None


def presented(table: Presentation, changes: Mapping[str, Any]) -> Presentation:
    check_keywords(changes, TABLE_KEYWORDS)
    found = {key: changes[key] for key in ("effects", "stars", "errors") if key in changes}
    if "test" in changes:
        found["tests"] = tuple(as_list(changes["test"]))
    if "labels" in changes:
        found["labels"] = read_labels(changes["labels"])
    typesetting = vars(table.typesetting) | {k: changes[k] for k in _TYPESETTING if k in changes}
    return replace(table, **found, typesetting=Typesetting(**typesetting))


def config_paths(path: Path, models: int) -> list[Path]:
    """A bootstrap's config for each model."""
    if models == 1 or str(path) == "-":
        return [path] * models
    return [path.with_stem(f"{path.stem}-{k + 1}") for k in range(models)]
