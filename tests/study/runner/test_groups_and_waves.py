"""Studies of groups and of panels: their law, their exports, and configs from their fits."""

import itertools
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import estimates, rows_of, write_config

import mfergm_cli
from mfergm_cli.sampling.exact.independent import independent_log_z
from mfergm_cli.study.as_data import true_specification
from mfergm_cli.study.config import bootstrap
from mfergm_cli.study.config.panels import transitions
from mfergm_cli.study.config.reading import read_study
from mfergm_cli.study.runner.drawing import first_panel
from mfergm_cli.study.store.results import find_one

PLAIN = {"scale": "counts", "estimators": ["mple"], "replications": 1}
GROUPS = {"n": [9, 14, 11], "track": ["=a", "'=b", "=a"]}
SEPARABLE = {"Form(~edges)": -1.5, "Form(~nodematch(x))": 0.5, "Persist(~edges)": 0.3}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*the chain went to")
def test_each_wave_follows_its_law_given_the_one_before(tmp_path):
    """On three nodes, in many groups at once. Formation differs between the two transitions."""
    parameters = {"Form(~edges, lm=~0 + factor(.TimeID))": [-1, 0.2], "Form(~triangles)": 1.5}
    parameters |= {"Persist(~edges)": 0.4}
    config = PLAIN | {"parameters": parameters, "waves": 3, "networks": 3000, "sizes": [3]}
    config |= {"first_wave": {"parameters": {"edges": 0}}, "sampler": {"sweeps": 30}}
    mfergm_cli.simulate(config, results=tmp_path, jobs=1)
    [panel] = find_one("study", tmp_path).networks(3)
    pairs = (np.array([[0, 1], [0, 2], [1, 2]]) + 3 * np.arange(3000)[:, None, None]).reshape(-1, 2)
    states = [wave.holds(pairs).reshape(-1, 3) @ [4, 2, 1] for wave in panel.waves]
    every = np.array(list(itertools.product([0, 1], repeat=3)))
    union, kept = every[:, None] | every, every[:, None] & every

    def worst(step, formation):
        weights = np.exp(formation * union.sum(2) + 1.5 * union.all(2) + 0.4 * kept.sum(2))
        chances = weights / weights.sum(axis=1, keepdims=True)
        seen = np.bincount(8 * states[step] + states[step + 1], minlength=64).reshape(8, 8)
        starts = seen.sum(axis=1, keepdims=True)
        return (abs(seen - starts * chances) / np.sqrt(starts * chances * (1 - chances) + 1)).max()

    assert max(worst(0, -1), worst(1, 0.2)) < 4 < worst(1, -1)  # standard errors


def test_the_default_first_wave_is_the_model_run_from_no_ties(tmp_path):
    parameters = {"Form(~edges)": np.log(1 / 19), "Persist(~edges)": np.log(9)}
    config = PLAIN | {"parameters": parameters, "waves": 2, "sizes": [200]}
    mfergm_cli.simulate(config, results=tmp_path, jobs=1)
    [panel] = find_one("study", tmp_path).networks(200)
    density = (1 - 0.85**10) / 3  # ties form with chance 0.05 and end with chance 0.1
    assert abs(panel.waves[0].link_count() - 19_900 * density) < 4 * np.sqrt(19_900 * 0.2)


STUDIES = {
    "groups": {
        "parameters": {"N(~edges, lm=~log(n))": [1, -1], "N(~nodematch(x), lm=~track)": [0.5, 0.2]}
        | {"edgecov(d)": 0.5},
        "groups": GROUPS,
        "pairs": {"d": {"normal": [0, 1]}},
        "unobserved": {"nodes": 0.1},
    },
    "waves": {"parameters": SEPARABLE | {"nodefactor(x)": 0.1}, "waves": 3, "sizes": [16]},
    "both, partly observed": {
        "parameters": SEPARABLE | {"Cross(~nodeicov(z), lm=~.Time + track)": [0.1, 0.1, 0.2]},
        "attributes": {"x": {"bernoulli": 0.5}, "z": {"normal": [0, 1]}},
        "groups": GROUPS,
        "waves": 4,
        "directed": True,
        "unobserved": 0.2,
        "redraw_attributes": True,
    },
    "blocks, in two modes": {
        "parameters": {"edges": -0.5, "b1factor(x):b2cov(z)": 0.2},
        "attributes": {"x": {"bernoulli": 0.5}, "z": {"normal": [0, 1]}},
        "constraints": "blocks(x, levels2=1)",
        "bipartite": 0.5,
        "sizes": [24],
    },
}


def fit_export(cli, config, *more):
    """Runs the study, and then `fit` on the export of its one replication."""
    cli("run", write_config(**PLAIN | {"sizes": None} | config))
    cli("export", "study", "--what", "networks", "--output", "out")
    [folder] = Path("out").glob("n*/1")
    flags = ["--terms", " + ".join(config["parameters"]), "--estimators", "mple", "--no-loglik"]
    flags += ["--group", "network"] * ("groups" in config) + ["--wave", "wave"] * (
        "waves" in config
    )
    flags += ["--directed"] * ("directed" in config) + ["--bipartite"] * ("bipartite" in config)
    flags += ["--constraints", config["constraints"]] if "constraints" in config else []
    for name in ("nodes", "groups", "unobserved"):
        flags += [f"--{name}", folder / f"{name}.csv"] * (folder / f"{name}.csv").exists()
    flags += ["--pairs", f"d={folder}/pairs-d.csv"] * ("pairs" in config)
    return json.loads(cli("fit", folder / "edges.csv", *flags, "--json", *more).out)["fits"]["mple"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", STUDIES)
def test_an_export_gives_the_stored_fit_and_that_fit_a_study(cli, monkeypatch, kind):
    if "waves" in STUDIES[kind] and "groups" in STUDIES[kind]:
        monkeypatch.setattr(bootstrap, "_MOST_INLINE", 0)
    fit = fit_export(cli, STUDIES[kind], "--as-config", "again.yaml")
    stored = {row["term"]: float(row["estimate"]) for row in estimates(cli, "study")}
    assert fit["coefficients"] == pytest.approx(stored)
    again = read_study(Path("again.yaml"))
    assert dict(zip(again.terms, again.design.truth, strict=True)) == fit["coefficients"]
    population = again.design.population
    # Unobserved pairs make each of the three transitions a network of its own.
    expected = {"groups": (3, 0), "waves": (1, 3), "both, partly observed": (9, 2)}
    assert (population.networks, population.waves) == expected.get(kind, (1, 0))
    cli("run", "again.yaml", "--replications", "1")


def test_a_renamed_level_is_an_error_in_a_config_from_a_fit(cli):
    laws = {"race": {"values": ["+a", "=b", "c", "d"] * 6}}
    config = {"parameters": {"edges": -1, "nodefactor(race)": [0, 0.3, 0.6]}, "attributes": laws}
    fit_export(cli, config | {"sizes": [24]}, "--as-config", "again.yaml")
    head, values = Path("again.yaml").read_text().split("attributes:")
    assert "nodefactor(race)[=b]" in head
    Path("again.yaml").write_text(f"{head}attributes:{values.replace('=b', 'z')}")
    assert "no coefficient 'nodefactor(race)[=b]'" in cli("run", "again.yaml", code=2).err


def test_fixed_pairs_keep_their_listed_ties(cli):
    config = {"parameters": {"edges": 0}, "attributes": {"x": {"blocks": [1, 1]}}, "sizes": [12]}
    config |= {"constraints": "blocks(x, levels2=1)", "fixed_ties": [[1, 2], [2, 6]]}
    fit_export(cli, config, "--as-config", "again.yaml")
    assert pd.read_csv("out/n12/1/edges.csv").query("to <= 6").values.tolist() == [[1, 2], [2, 6]]
    assert read_study(Path("again.yaml")).written()["fixed_ties"] == [[1, 2], [2, 6]]
    wrong = write_config(**PLAIN | config | {"fixed_ties": [[1, 12]]})
    assert "not in the blocks" in cli("run", wrong, code=2).err


def test_unequal_sizes_follow_their_law_and_the_study_size():
    config = PLAIN | {"parameters": {"edges": 0}, "networks": 4, "sizes": [20, 40]}
    study = read_study(config | {"groups": {"relative_size": {"uniform": [0.6, 1.4]}}})
    assert sorted(study.design.population.sizes(20)) == [14, 18, 22, 26]
    assert study.design.model(40).space.group_sizes == tuple(2 * study.design.population.sizes(20))


@pytest.mark.parametrize(("kind", "pairs"), [({}, 3 * 7 + 3), ({"directed": True}, 3 * 9)])
def test_a_node_that_does_not_respond_leaves_all_its_pairs_unobserved(cli, kind, pairs):
    config = {"parameters": {"edges": 0}, "sizes": [10], "grid": {"unobserved.nodes": [0.3]}}
    ran = cli("run", write_config(**PLAIN | config | kind), "--format", "csv")
    assert rows_of(ran.out)[0]["unobserved.nodes"] == "0.3"
    [each] = find_one("study", Path("results")).cells()[0].networks(10)
    ends = each.network.unobserved
    assert len(ends) == pairs
    assert (np.bincount(ends[:, 0] if kind else ends.ravel()) == 9).sum() == 3


@pytest.mark.parametrize("kind", STUDIES)
def test_the_true_model_is_the_same_when_it_is_laid_out_on_data(kind):
    config = PLAIN | STUDIES[kind]
    config["attributes"] = config.get("attributes", {"x": {"bernoulli": 0.5}}) | {
        "idle": {"normal": [0, 1]}
    }
    study = read_study(config)
    [n] = study.replications
    specification, theta = true_specification(study, n)
    assert specification.names == study.terms
    assert "idle" in specification.observed.data.attribute_names
    previous = transitions(first_panel(study.design, n))[0] if "waves" in config else None
    own = study.design.model(n, drawn=replace(study.design.draw(n), previous=previous))
    assert independent_log_z(specification.model, theta) == pytest.approx(
        independent_log_z(own, theta)
    )


@pytest.mark.slow
def test_a_config_from_a_fit_names_the_function_of_a_defined_term(cli):
    Path("term.py").write_text("import mfergm\ndef f(nodes): return mfergm.dyadic_term(nodes['x'])")
    config = {"parameters": {"edges": 0, "own": 0.3}, "define": {"own": "term.py:f"}, "sizes": [12]}
    config |= {"attributes": {"x": {"normal": [0, 1]}}}
    fit = fit_export(cli, config, "--define", "own=term.py:f", "--as-config", "far/again.yaml")
    assert read_study(Path("far/again.yaml")).design.truth.tolist() == [
        *fit["coefficients"].values()
    ]


def test_exported_counts_are_plain_on_any_scale(cli):
    config = {"parameters": {"edges": -0.5, "twostars": 1}, "groups": {"n": [6, 15]}, "sizes": None}
    cli("simulate", write_config(**PLAIN | config | {"scale": "published"}))
    cli("export", "study", "--what", "networks", "--output", "out")
    degrees = np.bincount(pd.read_csv("out/n11/1/edges.csv").to_numpy().ravel())
    counts = [row["count"] for row in rows_of(cli("export", "study", "--what", "statistics").out)]
    assert counts == [str(degrees.sum() // 2), str(degrees @ (degrees - 1) // 2)]


@pytest.mark.slow
def test_a_stored_panel_of_format_3_keeps_its_identity_and_its_fits(cli):
    shutil.copytree(Path(__file__).parent / "stored-panel", ".", dirs_exist_ok=True)
    stored = [float(row["estimate"]) for row in estimates(cli, "study")]
    assert "nothing to do" in cli("simulate", "study.yaml").err
    shutil.rmtree("results/study/fits")
    Path("term.py").unlink()
    cli("estimate", "study")
    assert [float(row["estimate"]) for row in estimates(cli, "study")] == pytest.approx(
        stored, 1e-4
    )


def test_listed_values_repeat_with_listed_sizes():
    config = {
        "parameters": {"nodecov(z)": 0},
        "groups": {"n": [2, 4]},
        "grid": {"networks": [2, 4]},
    }
    study = read_study(PLAIN | config | {"attributes": {"z": {"values": [1, 2, 3, 4, 5, 6]}}})
    assert study.cells()[1].design.attributes(3)["z"].plain() == [1, 2, 3, 4, 5, 6] * 2
