"""Linear restrictions, as people write them."""

import numpy as np
import pytest

from mfergm_cli import InputError
from mfergm_cli.analysis.restrictions import parse_restrictions

NAMES = ["edges", "nodematch(sex)", "gwesp(0.25)", "nodefactor(a)[x-1]", "nodefactor(a)[y), z]"]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("edges", [[1, 0, 0, 0, 0, 0]]),
        ("edges = -2, nodematch(sex)==1e-1", [[1, 0, 0, 0, 0, -2], [0, 1, 0, 0, 0, 0.1]]),
        ('nodematch("sex") = 2*gwesp(0.25, fixed=TRUE) - 1', [[0, 1, -2, 0, 0, -1]]),
        ("-edges + gwesp(.25) * 3 = 0", [[-1, 0, 3, 0, 0, 0]]),
        ("nodefactor(a) = 0", [[0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 1, 0]]),
        ("nodefactor(a)[x-1] = nodefactor(a)[y), z]", [[0, 0, 0, 1, -1, 0]]),
        ("edges = nodematch(sex) = 1", [[1, -1, 0, 0, 0, 0], [1, 0, 0, 0, 0, 1]]),
    ],
)
def test_restrictions_are_read_as_meant(text, rows):
    assert np.column_stack(parse_restrictions(text, NAMES)).tolist() == rows


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("edge = 0", "Did you mean 'edges'"),
        ("edges * gwesp(0.25) = 0", "not a list of linear"),
        ("edges =", "not a list of linear"),
        ("", "not a list of linear"),
        ("edges = 0, 2 * edges = 1", "contradicts"),
        ("1 = 1", "names no coefficient"),
        ("edges > 0", "no coefficient"),
    ],
)
def test_anything_else_is_refused(text, expected):
    with pytest.raises(InputError, match=expected):
        parse_restrictions(text, NAMES)


def test_an_operator_is_named_as_in_a_formula():
    names = ["Form(1)~edges", "Form(1)~mutual", "Persist(1)~edges"]
    found = parse_restrictions("Form(~edges) = Persist(~edges)", names)
    assert found.matrix.tolist() == [[1, 0, -1]]
