"""A sheet with the user's caption, stars and errors below, in each format."""

import math
import re
from xml.etree import ElementTree

import pytest

from mfergm_cli.errors import InputError
from mfergm_cli.report.render.formats import Typesetting, render_sheets
from mfergm_cli.report.render.sheet import (
    STARS_NOTE,
    Group,
    Row,
    Section,
    Sheet,
    parenthesised,
    stars,
)

CAPTION = r"R&D <b>ties</b>: 5% of $x$ \input{secret}"


def rendered(form, terms=1, label=None):
    rows = [
        Row("edges", [["-12.345" + stars(0.001)], ["0.500" + stars(0.07)]]),
        Row("", [[parenthesised(0.25, 3)], [parenthesised(0.3, 3)]]),
    ] * terms + [Row("a<b", [["1.000"], ["fixed"]]), Row("nodes", ["1,200", ["1,200"]])]
    sheet = Sheet(
        ["Counts scale."],
        [Group("(1)", [""]), Group("(2)", [""])],
        [Section("", rows)],
        [STARS_NOTE],
    )
    return render_sheets([Typesetting(CAPTION, label).applied(sheet)], form, False, None)


def test_stars_follow_their_note():
    assert [stars(p) for p in (0.009, 0.01, 0.05, 0.1, math.nan)] == ["***", "**", "*", "", ""]


def test_decimal_points_line_up_in_text_whatever_hangs_past_them():
    text = rendered("text")
    lines = [line for line in text.splitlines() if re.search(r"\d\.\d{3}", line)]
    assert len(lines) == 3
    assert len({line.index(".") for line in lines}) == 1
    assert text.startswith(CAPTION)
    assert text.endswith(f"Counts scale.\n{STARS_NOTE}\n")


def test_latex_has_superscripts_and_one_label_and_keeps_errors_with_their_estimates():
    latex = rendered("latex", terms=40, label="tab:a_b")
    assert r"$-12.345$\rlap{$^{***}$}" in latex
    assert r"$(0.250$\rlap{$)$}" in latex
    assert r"$1{,}200$" in latex
    assert r"\input" not in latex
    assert r"R\&D" in latex
    assert latex.count(r"\caption") > 1
    assert latex.count(r"\label{tab:a_b}") == 1
    assert "\\midrule\n & $(" not in latex


def test_html_keeps_text_as_text():
    page = ElementTree.fromstring(f"<div>{rendered('html')}</div>")
    assert "".join(page.find("table/caption").itertext()) == CAPTION
    rows = [["".join(cell.itertext()) for cell in row] for row in page.iter("tr")]
    assert rows[:2] == [["", "(1)", "(2)"], ["edges", "-12.345***", "0.500*"]]
    assert rows[3][0] == "a<b"


@pytest.mark.parametrize(
    ("given", "form", "said"),
    [
        ({"label": r"a}\input{b"}, "latex", "--label takes letters"),
        ({"label": "tab:a"}, "text", "Add --latex"),
        ({"digits": 2}, "csv", "keeps every digit"),
        ({"digits": -1}, "text", "from 0 to 8"),
        ({"caption": " "}, "text", "is empty"),
    ],
)
def test_a_flag_that_could_not_act_is_refused(given, form, said):
    with pytest.raises(InputError, match=said):
        Typesetting(**given).check(form)
