"""Users' text, made to stay text in each kind of output."""

import re
import unicodedata

_LATEX = {character: "\\" + character for character in "_%&#${}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "`": r"\textasciigrave{}",
    # After a row's \\ these would be read as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "±": r"$\pm$",
    "–": "--",
    "—": "---",
    "’": "'",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey. Line breaks stay."""
    return "".join(
        ascii(each)[1:-1]
        if each != "\n" and unicodedata.category(each) in ("Cc", "Cf", "Cs")
        else each
        for each in text
    )


def csv_text(text: str) -> str:
    """A spreadsheet takes a leading apostrophe to mean text, not a formula.

    Text that has apostrophes of its own there gets one more, so that a reader can always drop one.
    """
    text = printable(text)
    return "'" + text if re.match(r"'*\s*[=+@-]", text) else text


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|#$&~])", r"\\\1", printable(text).replace("\n", " "))


def latex_text(text: str) -> str:
    """Plain ASCII, so that pdflatex needs no package or font for it."""
    characters = unicodedata.normalize("NFC", printable(text).replace("\n", " "))
    return "".join(map(_latex_character, re.sub("-(?=-)", "-\0", characters)))


def _latex_character(character: str) -> str:
    if character == "\0":  # between hyphens, which would otherwise merge into a dash
        return "{}"
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if "α" <= character <= "ω" and character not in "ος":
        return f"$\\{unicodedata.name(character).split()[-1].lower().replace('lamda', 'lambda')}$"
    return f"{{[}}U+{ord(character):04X}{{]}}"
