import json
import pickle

import numpy as np
import pytest
from reference_counts import count
from small_networks import FOLDER, small_network

from mfergm_cli.terms.build import expand
from mfergm_cli.terms.formula import parse_term

SPELLINGS = json.loads((FOLDER / "counts.json").read_text())
# R's stored b2degree0 is 10, of 7 second-mode nodes: it adds the 9 of the first mode. Its own
# `isolates` on that network is 1. A constant changes no estimate.
CORRECTIONS = {"b2degree(0:2)": [-9, 0, 0]}


@pytest.mark.parametrize("case", SPELLINGS, ids=lambda case: f"{case['network']} {case['term']}")
def test_each_spelling_gives_the_counts_of_r(case):
    context, adjacency = small_network(case["network"])
    term = parse_term(case["term"])
    columns = pickle.loads(pickle.dumps(expand(term, context)))
    found = count(columns, context.space, adjacency)
    assert found.shape == np.shape(case["counts"])
    expected = np.add(case["counts"], CORRECTIONS.get(case["term"], 0))
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
    assert parse_term(term.quoted()) == term == pickle.loads(pickle.dumps(term))
    assert len({column.name for column in columns}) == len(columns)
