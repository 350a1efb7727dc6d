"""Networks from a user's function or from the game, hidden attributes, and grids over options."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import chunk_files, estimates, rows_of, write_config

import mfergm_cli
from mfergm_cli.errors import InputError
from mfergm_cli.paper.game import MeetingGame
from mfergm_cli.study.config import design
from mfergm_cli.study.runner.generator_results import read_ties
from mfergm_cli.study.store.results import find_one

CODE = """\
import os
import numpy as np

def draw(nodes, rng, p=0.5):
    upper = np.triu(rng.random((len(nodes),) * 2) < p, 1)
    upper[nodes["u"].to_numpy() == 1] = False
    return upper + upper.T

def panel(nodes, rng):
    return [draw(nodes, rng, p) for p in (0, 1)]

def crash(nodes, rng):
    os.abort()

def seen(adjacency, nodes, terms, rng, shift=0):
    return [len(nodes.columns) + shift] * len(terms)
"""
STUDY = {"parameters": {"edges": None}, "sizes": [8], "replications": 3, "scale": "counts"}
STUDY |= {"attributes": {"u": {"blocks": [1, 1]}, "x": {"bernoulli": 0.5}}, "hidden": ["u"]}
STUDY |= {"generator": {"function": "code.py:draw"}, "estimators": ["mple"]}


def config(**changes):
    Path("code.py").write_text(CODE)
    return write_config(**STUDY | changes)


@pytest.mark.slow
def test_a_generator_sees_what_no_estimator_does_and_both_vary_in_a_grid(cli):
    columns = {"mple": {"terms": "edges + nodematch(x)"}, "own": {"function": "code.py:seen"}}
    grid = {"generator.p": [0.5, 1], "estimators.own.shift": [0, 10]}
    ran = cli("run", config(estimators=columns, grid=grid, networks=2))
    assert "6 networks drawn, 18 fits made" in ran.err
    rows = pd.DataFrame(estimates(cli, "study"))
    assert set(rows.truth) == {""}
    own = rows[rows.estimator == "own"]  # it saw x and network, and not u
    assert set(zip(own["estimators.own.shift"], own.estimate, strict=True)) == {
        ("0", "2"),
        ("10", "12"),
    }
    counts = rows_of(cli("export", "study", "--what", "statistics").out)
    assert {row["count"] for row in counts if row["generator.p"] == "1"} == {str(2 * (28 - 6))}
    cli("export", "study", "--what", "networks", "--output", "out")
    folder = next(Path("out").glob("*/n8/1"))
    assert "u" not in pd.read_csv(folder / "nodes.csv")
    assert pd.read_csv(folder / "hidden.csv").u.tolist() == ([0] * 4 + [1] * 4) * 2

    kept = chunk_files()
    Path("code.py").rename("moved.py")
    moved = Path("study.yaml").read_text().replace("code.py", "moved.py")
    Path("study.yaml").write_text(moved)
    assert "nothing to do" in cli("run", "study.yaml").err
    Path("moved.py").write_text(CODE.replace("< p", "> p"))
    assert "generator.function was" in cli("run", "study.yaml", code=2).err
    assert chunk_files() == kept
    next(path for path in kept if "networks" in path.parts).unlink()
    assert "never runs a function" in cli("estimate", "study", code=2).err


@pytest.mark.slow
def test_a_generator_may_draw_a_panel_and_its_failure_stops_the_study(cli):
    panel = {"generator": {"function": "code.py:panel"}, "parameters": {"Form(~edges)": None}}
    cli("simulate", config(**panel, waves=2))
    for each in find_one("study", Path("results")).networks(8):
        assert [wave.link_count() for wave in each.waves] == [0, 22]
    error = cli("run", config(generator={"function": "code.py:crash"}), "--force", code=2).err
    assert "generator failed in replication 1 at n = 8" in error
    typo = config(generator={"function": "code.py:draw", "q": 1}, name="typo")
    assert "unexpected keyword argument 'q'" in cli("run", typo, code=2).err
    assert not Path("results/typo").exists()


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (np.triu(np.ones((3, 3))), "not symmetric"),
        (np.full((3, 3), 0.5), "the value 0.5"),
        (np.full((3, 3), np.nan), "use `unobserved`"),
        (np.ones((2, 2)), r"shape \(2, 2\)"),
        (None, "None. Return an adjacency"),
    ],
)
def test_what_is_no_network_is_refused(result, expected):
    with pytest.raises(InputError, match=expected):
        read_ties(result, np.ones(3, bool), False)


def test_graphs_and_two_mode_matrices_are_read_by_the_tables_index():
    nx = pytest.importorskip("networkx")
    assert read_ties(nx.Graph([(2, 0), (1, 1)]), np.ones(3, bool), False).tolist() == [[2, 0]]
    assert read_ties([[0], [1]], np.array([True, False, True]), False).tolist() == [[2, 1]]
    for graph, expected in ((nx.Graph([(1, 3)]), "from 0 to 2"), (nx.DiGraph(), "directed: true")):
        with pytest.raises(InputError, match=expected):
            read_ties(graph, np.ones(3, bool), False)


@pytest.mark.filterwarnings("ignore:.*the generator gave")
def test_the_game_plays_its_periods_and_without_shocks_ends_stable(tmp_path):
    study = {"parameters": {"edges": -1, "nodematch(x)": 2}, "sizes": [20], "scale": "counts"}
    study |= {"replications": 20, "estimators": ["mple"], "attributes": {"x": {"blocks": [1, 1]}}}
    study |= {"generator": {"game": {"periods": 1, "shocks": False}}}
    mfergm_cli.simulate(
        study | {"grid": {"generator.periods": [95, "10 * n^2"]}}, results=tmp_path, jobs=1
    )
    short, long = find_one("study", tmp_path).cells()
    game = MeetingGame(*long.study.design.at_truth(20))
    assert all(game.is_pairwise_stable(each.network) for each in long.networks(20))
    met = 1 - (1 - 1 / 190) ** 95  # the 90 pairs within the groups are tied once they meet
    mean = np.mean([each.network.link_count() for each in short.networks(20)])
    assert abs(mean - 90 * met) < 4 * np.sqrt(90 * met * (1 - met) / 20)


def test_solved_values_are_stored_and_never_solved_again(cli, monkeypatch):
    parameters = {"edges": {"mean_degree": 3}, "triangles": "2 / n"}
    path = write_config(parameters=parameters, scale="counts", estimators=["mple"], replications=2)
    cli("run", path)
    solved = json.loads(Path("results/study/manifest.json").read_text())["solved"]
    monkeypatch.setattr(design, "solve_expected", None)
    cli("run", path, "--replications", "3")
    for reference in ("study", path):
        truths = {(row["n"], float(row["truth"])) for row in estimates(cli, reference)}
        assert truths == {(key[-2:], value) for key in solved for value in solved[key]}


def test_the_default_scale_is_explained_once(cli):
    path = write_config(estimators=["mple"], replications=1)
    assert "`edges: -1` is -2 in ergm's terms" in " ".join(cli("run", path).err.split())
    assert "ergm's terms" not in cli("run", path, "--replications", "2").err


def test_init_writes_a_presets_generator_and_keeps_an_edited_one(cli):
    cli("init", "heterogeneity", "--output", "mine/h.yaml")
    Path("mine/heterogeneity.py").write_text("edited")
    assert (
        "heterogeneity.py exists" in cli("init", "heterogeneity", "-o", "mine/i.yaml", code=2).err
    )
    assert sorted(path.name for path in Path("mine").iterdir()) == ["h.yaml", "heterogeneity.py"]


TERM = """\
from pathlib import Path
import mfergm

def square(nodes):
    Path(__file__).with_name("ran").touch()
    assert "u" not in nodes
    return mfergm.dyadic_term(nodes["z"] ** 2)
"""


@pytest.mark.slow
@pytest.mark.parametrize("redraw", [False, True])
def test_a_defined_term_is_its_built_in_twin_and_its_store_runs_no_code(cli, redraw):
    Path("term.py").write_text(TERM)
    laws = {"z": {"uniform": [0, 1]}, "u": {"normal": [0, 1]}}
    study = {"attributes": laws, "hidden": "u", "redraw_attributes": redraw, "estimators": ["mple"]}
    study |= {"sizes": [15], "replications": 3, "scale": "counts"}
    cli("run", write_config("twin.yaml", parameters={"edges": -1, "nodecov(~z^2)": 1}, **study))
    study |= {"parameters": {"edges": -1, "square": 1}, "define": {"square": "term.py:square"}}
    cli("simulate", write_config(**study | {"sizes": [12]}))
    cli("simulate", write_config(**study))
    Path("ran").unlink()
    cli("estimate", "study")
    cli("table", "study")
    own, twin = ([float(row["estimate"]) for row in estimates(cli, k)] for k in ("study", "twin"))
    assert own[6:] == pytest.approx(twin)
    assert not Path("ran").exists()
