"""Keywords, in the forms that people give them."""

from collections.abc import Sequence


def listed_names(names: str | Sequence[str] | None) -> list[str] | None:
    if isinstance(names, str):
        return [name.strip() for name in names.split(",")]
    return None if names is None else list(names)
