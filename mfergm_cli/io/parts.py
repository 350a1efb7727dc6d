"""The parts of a data set: one network for each group and wave."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import natural_key, some, to_number

_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T][\d:]+)?)?")
_SHOWN_ALIKE = 3


class Part(NamedTuple):
    """Labels, which are empty where a file does not tell groups or waves apart."""

    group: str = ""
    wave: str = ""

    def __or__(self, other: "Part") -> "Part":
        return Part(self.group or other.group, self.wave or other.wave)

    def wider(self) -> list["Part"]:
        """This part and those that contain it, the narrowest in time first."""
        return list(dict.fromkeys([self, Part("", self.wave), Part(self.group), Part()]))

    def called(self, headings: "Part") -> str:
        """As "school A, wave 2", where `headings` has the columns' names."""
        return ", ".join(
            f"{name} {label}" for name, label in zip(headings, self, strict=True) if label
        )


WHOLE = Part()


def rows_by_part(parts: Iterable[Part]) -> dict[Part, list[int]]:
    rows = defaultdict(list)
    for k, part in enumerate(parts):
        rows[part].append(k)
    return dict(rows)


@contextmanager
def naming(part: Part, headings: Part) -> Iterator[None]:
    """Says in which part an error lies."""
    try:
        yield
    except InputError as error:
        if part == WHOLE:
            raise
        raise InputError(f"In {part.called(headings)}: {error}") from None


def in_time_order(waves: Iterable[str], codes: dict[str, str], name: str) -> list[str]:
    """`codes` has the numbers behind labels. Words such as pre and post have no order."""
    labels = sorted(set(waves), key=natural_key)
    times = {label: to_number(codes.get(label, label), "point") for label in labels}
    if None not in times.values():
        return sorted(labels, key=lambda label: times[label] or 0)
    pieces = [re.split(r"(\d+)", label) for label in labels]
    varying = [set(each) for each in zip(*pieces, strict=False) if len(set(each)) > 1]
    counts_up = len(set(map(len, pieces))) == len(varying) == 1 and min(varying[0]).isdecimal()
    if len(labels) > 1 and not counts_up and not all(map(_ISO_DATE.fullmatch, labels)):
        raise InputError(
            f"The order of the waves {some(labels)} is unclear. Number them, or list them from "
            f'first to last, as in --wave "{name}={",".join(labels[:3])}".'
        )
    return labels


def condensed(messages: Sequence[str], shown: int = _SHOWN_ALIKE) -> list[str]:
    """The first few of the messages that differ only in their files, numbers and names."""
    kinds = defaultdict(list)
    for message in dict.fromkeys(messages):
        kind = re.sub(
            r"^(In [^:]*: )?([^:]*: )?|'[^']*'(, )?|\S*[\d/]\S*|\S+\.\w\S*|s\b", "", message
        )
        kinds[kind].append(message)
    for alike in kinds.values():
        if len(alike) > shown + 1:
            alike[shown - 1 :] = [f"{alike[shown - 1]} ({len(alike) - shown:,} more like this.)"]
    return [message for alike in kinds.values() for message in alike]
