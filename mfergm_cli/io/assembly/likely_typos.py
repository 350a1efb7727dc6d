"""Ids and attributes that are read as written, but may be typos."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection

from mfergm_cli.io.cells import UNSAVED_FORMULA, is_missing, is_number, is_rounded, some
from mfergm_cli.io.network_data import NetworkData

_WITH_UNIT = re.compile(r"[$€£¥] ?-?\d[\d.,]*|-?\d[\d.,]* ?[%$€£¥]")


def likely_typos(data: NetworkData) -> list[str]:
    ids = list(dict.fromkeys(data.ids)) if data.group or data.wave else data.ids
    typos = []
    if alike := _lookalikes(data.groups) or _lookalikes(data.waves):
        typos.append(f"Labels are text, so these are different networks: {some(alike)}.")
    if alike := _lookalikes(ids):
        typos.append(f"Ids are text, so these are different nodes: {some(alike)}.")
    if "E+" in "".join(ids) and (rounded := list(filter(is_rounded, ids))):
        typos.append(
            f"A spreadsheet has rounded the ids {some(rounded, 3)}, which may have merged nodes. "
            "Export them again, formatted as text."
        )
    for column in data.columns + data.group_columns:
        if column.name in (data.group, data.wave):
            continue
        counts = Counter(column.cells)
        present = [cell for cell in counts if not is_missing(cell) and cell != UNSAVED_FORMULA]
        words = [cell for cell in present if not is_number(cell)]
        worded = sum(map(counts.__getitem__, words))
        are_few = 2 * worded <= sum(map(counts.__getitem__, present))
        if words and words != ["None"] and (are_few or all(map(_WITH_UNIT.fullmatch, words))):
            typos.append(
                f"Attribute '{column.name}' is read as categories, not numbers, "
                f"because of {some(sorted(words), 3)}."
            )
        elif len(words) < worded and (alike := _lookalikes(words)):
            typos.append(f"In attribute '{column.name}', {some(alike)} are different categories.")
    return typos


def _lookalikes(texts: Collection[str]) -> list[str]:
    """`texts` are distinct."""
    joined = "\n".join(["", *texts, ""])
    if joined.isascii() and joined == joined.lower() and not re.search(r"\n0.|[.,;]\n", joined):
        return []
    keys = [text.casefold().lstrip("0").rstrip(".,;") for text in texts]
    if len(set(keys)) == len(keys):
        return []
    groups = defaultdict(list)
    for key, text in zip(keys, texts, strict=True):
        groups[key].append(text)
    return [text for group in groups.values() if len(group) > 1 for text in sorted(group)]
