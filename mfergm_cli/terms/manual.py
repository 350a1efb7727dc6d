"""The table of terms in docs/terms.md. Run this module to print it."""

from mfergm_cli.terms.vocabulary import ALIASES, VOCABULARY


def table_of_terms() -> str:
    lines = ["| term | networks | what it counts |", "| --- | --- | --- |"]
    for name, entry in VOCABULARY.items():
        taken = ", ".join(each for each in entry.signature.split(", ") if "!" not in each)
        spelling = f"{name}({taken.replace('=NULL', '')})" if taken else name
        others = [f"`{alias}`" for alias in ALIASES if ALIASES[alias] == name]
        also = f". Also {', '.join(others)}" if others else ""
        lines.append(f"| `{spelling}` | {' '.join(entry.networks)} | {entry.description}{also} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(table_of_terms(), end="")
