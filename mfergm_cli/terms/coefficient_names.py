"""Finding a model's coefficients by what a user calls them."""

from collections.abc import Sequence
from contextlib import suppress

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.terms.formula.parsing import parse_term


def find_coefficients(text: str, names: Sequence[str]) -> list[int]:
    """The coefficient of that name, or all those of that term, in any spelling that a formula
    takes: `nodematch("sex")` finds nodematch(sex), and `nodefactor(race)` each of its levels.
    """
    if text in names:
        return [names.index(text)]
    spellings, bare = [text], [name.replace(" ", "") for name in names]
    with suppress(InputError):
        term, bracket, level = text.partition(")[")
        parsed = parse_term(term + bracket[:1])
        spellings += [
            each + bracket[1:] + level
            for each in (str(parsed), parsed.name("diff", "levels", "levels2", "fixed"))
        ]
        if len(inner := parsed.get("formula", ())) == 1:  # as in Form(~edges), for Form(1)~edges
            places = [r for r, name in enumerate(names) if name.startswith(f"{parsed.kind}(1)~")]
            if not set(parsed.given) - {"formula"} and not level:
                own = [names[r].partition(")~")[2] for r in places]
                return [places[k] for k in find_coefficients(str(inner[0]), own)]
    for wanted in (each.replace(" ", "") for each in spellings):
        if found := [r for r, name in enumerate(bare) if name == wanted] or [
            r for r, name in enumerate(bare) if name.startswith(f"{wanted}[")
        ]:
            return found
    raise InputError(f"the model has no coefficient '{text}'. {suggest(text, names)}")
