"""Studies that were stored before a few spellings of terms took R's meanings."""

from typing import Any

from mfergm_cli.study.config.reading import restore_study
from mfergm_cli.study.config.study import Study
from mfergm_cli.terms.former import changed_meaning, former_meanings

_FIRST_WITH_TODAYS = 3  # the store's format


def restore(written: Any, source: str, format_version: int) -> Study:
    """The study of a manifest, with its terms meaning what they did when it was written."""
    if format_version >= _FIRST_WITH_TODAYS:
        return restore_study(written, source)
    with former_meanings():
        return restore_study(written, source)


def change_of_meaning(study: Study) -> str | None:
    """A sentence, if one of its terms would now count something else on the study's nodes."""
    terms = [(term, None) for term, _ in study.design.parameters]
    terms += [(term, method) for method in study.columns.values() for term in method.terms]  # type: ignore[misc]
    for term, method in terms:
        for cell in study.shapes() if term.is_former else ():
            for n in study.replications:
                nodes = None if cell.design.varies else cell.design.nodes(n, 1, None, method)
                if sentence := changed_meaning(term, nodes):
                    return sentence
    return None
