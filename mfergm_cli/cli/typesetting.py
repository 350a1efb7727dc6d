"""The flags that make a table ready for a paper, in every command that prints one."""

from typing import Annotated

import typer

PANEL = "The table for a paper"

Caption = Annotated[
    str | None,
    typer.Option(metavar="TEXT", help="The table's caption, as plain text.", rich_help_panel=PANEL),
]
Label = Annotated[
    str | None,
    typer.Option(
        metavar="KEY", help="The LaTeX table's label, such as tab:results.", rich_help_panel=PANEL
    ),
]
Digits = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="Decimal places. By default there are three, or more where errors are small.",
        rich_help_panel=PANEL,
    ),
]
