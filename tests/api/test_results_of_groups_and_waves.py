"""What follows a fit of several networks, of a panel, and of a user's own term."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mfergm


def test_goodness_of_fit_finds_the_network_that_is_unlike_the_rest():
    classes = {f"c{k}": nx.gnp_random_graph(20, 0.5 if k == 3 else 0.15, seed=k) for k in range(12)}
    result = mfergm.fit(classes, "edges")
    table = result.goodness_frame().query("statistic == 'edges by network'").set_index("value")
    ties = pd.Series({name: graph.number_of_edges() for name, graph in classes.items()})
    p = ties.mean() / 190
    right = (ties - 190 * p) / np.sqrt(190 * p * (1 - p))
    assert table.observed.to_dict() == ties.to_dict()
    # 100 draws give a mean to 0.1 s.d., and an s.d. to 7%.
    assert (abs(table.residual - right) < 4 * np.hypot(0.1, 0.07 * right)).all()
    assert table.residual.idxmax() == "c3"
    [drawn] = result.simulate()
    assert {name: len(graph) for name, graph in drawn.items()} == dict.fromkeys(classes, 20)
    assert len(result.link_probabilities([(0, 1)])) == 12


def test_a_panel_simulates_its_next_wave(tmp_path):
    waves = [nx.gnp_random_graph(25, 0.2, seed=1)]
    for seed in (2, 3):
        waves.append(nx.compose(waves[-1], nx.gnp_random_graph(25, 0.05, seed=seed)))
        waves[-1].remove_edges_from(list(waves[-1].edges)[::4])
    mfergm.fit(waves, "Form(~edges) + Persist(~edges)", waves=True).save(tmp_path / "panel.fit")
    result, last = mfergm.load(tmp_path / "panel.fit"), waves[-1]
    kept = np.array([nx.intersection(last, g).number_of_edges() for g in result.simulate(200)])
    p = 1 / (1 + np.exp(-result.params.iloc[1]))
    assert abs(kept.mean() - p * last.number_of_edges()) < 4 * kept.std() / np.sqrt(200)
    turnover = result.goodness_frame().query("statistic == 'ties since the last wave'")
    both = sum(nx.intersection(*pair).number_of_edges() for pair in (waves[:2], waves[1:]))
    assert turnover.set_index("value").observed["kept"] == both


@pytest.mark.slow
def test_a_saved_fit_keeps_a_users_term_and_runs_no_code(cli):
    Path("mine.py").write_text(
        "import mfergm\n\ndef rich(nodes):\n    return mfergm.dyadic_term(nodes.wealth**2)\n"
    )
    graph = nx.gnp_random_graph(15, 0.3, seed=1)
    nx.set_node_attributes(graph, {k: k % 4 for k in graph}, "wealth")
    nx.write_graphml(graph, "net.graphml")
    flags = ["net.graphml", "--terms", "edges + rich", "--define", "rich=mine.py:rich", "--json"]
    fitted = cli("fit", *flags, "--save", "mine.fit").out
    Path("mine.py").unlink()
    assert cli("report", "mine.fit", "--json").out == fitted
    right = mfergm.fit(graph, "edges + nodecov(~wealth^2)").params.tolist()
    assert list(json.loads(fitted)["fits"]["mple"]["coefficients"].values()) == pytest.approx(right)
    with pytest.raises(mfergm.InputError, match="define the term again"):
        mfergm.load("mine.fit").model.replace(nodes={"id": range(20), "wealth": range(20)})
    define = {"rich": lambda nodes: mfergm.dyadic_term(nodes.wealth**2)}
    model = mfergm.Model(graph, "edges + rich", define=define)
    assert model.fit().params.tolist() == pytest.approx(right)
    assert (
        len(model.replace(nodes={"id": range(20), "wealth": [0, 1] * 10}).simulate(right)[0]) == 20
    )
