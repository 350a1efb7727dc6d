"""The errors that reach a user as one message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input was wrong. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """The input was fine but the machine got in the way: a full disk, a busy study."""


class Interrupted(BaseException):
    """Ctrl-C, with a word on what became of the work. Typer would swallow a KeyboardInterrupt."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """One sentence that offers the nearest choice, or lists them all."""
    options = list(choices)
    by_folded = {option.casefold(): option for option in options}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    if not options:
        return "There are none to choose from."
    return f"Choose from: {', '.join(options[:20])}{', ...' if len(options) > 20 else ''}."
