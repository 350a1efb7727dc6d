"""`Model`, saved fits, `mfergm report`, and tables for a paper."""

import json
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import ROOT, rows_of

import mfergm
import mfergm_cli
from mfergm_cli.api.speaking import as_keywords

TERMS = "edges + mutual + nodematch(race) + nodeifactor(race)"
FILES = ["ties.csv", "--nodes", "pupils.csv", "--directed"]
FIXTURE = ROOT / "tests/stores/saved-fits"


def pupils(n, seed=0):
    race = np.random.default_rng(seed).choice(["a", "b & c", "d_e"], n)
    return pd.DataFrame({"id": [f"p{k}" for k in range(n)], "race": race, "unused": range(n)})


@pytest.fixture
def school(cli):
    model = mfergm.Model(None, TERMS, nodes=pupils(30), directed=True)
    [graph] = model.simulate([-2.5, 2, 1, 0.3, -0.3], seed=1)
    pupils(30).to_csv("pupils.csv", index=False)
    pd.DataFrame(graph.edges, columns=["from", "to"]).to_csv("ties.csv", index=False)
    return mfergm.Model("ties.csv", TERMS, nodes="pupils.csv", directed=True)


def test_both_packages_have_the_same_names():
    assert [getattr(mfergm, name) for name in mfergm.__all__] == [
        getattr(mfergm_cli, name) for name in mfergm_cli.__all__
    ]


def test_a_model_without_a_network_is_simulated_by_name():
    nodes = pd.DataFrame({"id": range(20), "x": [0, 1] * 10, "note": ["a", None] * 10})
    model = mfergm.Model(None, "edges + nodematch(x)", nodes=nodes)
    graphs = model.simulate({'nodematch("x")': 1.5, "edges": -2}, 300, seed=1)
    assert [graphs[0].nodes[k] for k in (0, 1)] == [{"x": 0, "note": "a"}, {"x": 1}]
    for parity, pairs, log_odds in ((0, 90, -0.5), (1, 100, -2)):
        ties = np.mean([sum((i + j) % 2 == parity for i, j in g.edges) for g in graphs])
        p = 1 / (1 + np.exp(-log_odds))
        assert abs(ties - pairs * p) < 4 * np.sqrt(pairs * p * (1 - p) / 300)
    for params, expected in (
        ({"edges": -2}, "no value for nodematch"),
        ({"edges": -2, "nodematch(x)": 1, "mutual": 1}, "no coefficient 'mutual'"),
        ([1, 2, 3], "has 3 values"),
        ([1, np.nan], "no value for nodematch"),
    ):
        with pytest.raises(mfergm.InputError, match=expected):
            model.simulate(params)
    with pytest.raises(mfergm.InputError, match="no observed network"):
        model.fit()
    with pytest.raises(AttributeError, match="never changes"):
        model.terms = "edges"


def test_a_copy_has_other_nodes_or_terms(school):
    result, other = school.fit(), pupils(45, seed=5)
    larger = school.replace(nodes=other)
    [graph] = larger.simulate(result.params[::-1])
    assert dict(graph.nodes("race")) == dict(zip(other.id, other.race, strict=True))
    with pytest.raises(mfergm.InputError, match="no observed network"):
        larger.fit()
    relabelled = school.replace(nodes=pupils(30, seed=2))
    assert relabelled.count()["mutual"] == school.count()["mutual"]
    assert relabelled.count()["nodematch(race)"] != school.count()["nodematch(race)"]
    assert list(school.replace(terms="edges").fit().params.index) == ["edges"]
    assert school.names == list(result.params.index)
    assert result.model is school


def test_python_hears_keywords_and_a_shell_flags(cli, school):
    with pytest.raises(mfergm.InputError, match=r"add directed=True") as raised:
        mfergm.Model(nx.path_graph(5), "mutual")
    assert "--" not in str(raised.value)
    nx.write_gml(nx.path_graph(5), "path.gml")
    assert "add --directed" in cli("fit", "path.gml", "--terms", "mutual", code=2).err
    message = (
        "Give --weight none, --ends 1,2, --threshold 0.5 or --offset-coef. See a--b.csv (--nodes)."
    )
    assert as_keywords("--unobserved lists 1 tie") == "`unobserved` lists 1 tie"
    assert as_keywords(message) == (
        'Give weight="none", ends="1,2", threshold=0.5 or `offset_coef`. See a--b.csv (`nodes`).'
    )


def test_a_report_is_the_fit_again(cli, school):
    flags = ["--json", "--effects", "--test", "mutual = 0, nodeifactor(race)"]
    models = ["--terms", TERMS, "--terms", "edges + offset(mutual)", "--offset-coef", "1"]
    fitted = cli("fit", *FILES, *models, *flags, "--save", "two.fit", "--gof", "before.csv").out
    Path("ties.csv").unlink()
    assert cli("report", "two.fit", *flags, "--gof", "after.csv").out == fitted
    assert Path("before.csv").read_text() == Path("after.csv").read_text()
    first, second = (each["fits"]["mcmc-mle"] for each in json.loads(fitted)["models"])
    assert np.sqrt(np.diag(first["covariance"])) == pytest.approx(
        list(first["std_errors"].values())
    )
    assert (first["tests"][0]["df"], second["tests"][0]["df"]) == (3, None)
    assert second["covariance"][1] == [None, None]
    loaded = mfergm.load("two.fit")[0]
    assert loaded.simulate(seed=3)[0].edges == school.fit().simulate(seed=3)[0].edges
    mfergm.fit(nx.path_graph(7)).save("path.fit")
    assert re.search(r"\nnodes +30 +30 +7", cli("report", "two.fit", "path.fit").out)
    assert "is an input" in cli("report", "two.fit", "--output", "two.fit", code=2).err


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == "fit.json" else old.read(name))


def test_a_damaged_or_newer_file_is_refused(cli, school):
    school.fit(save="good.fit")
    content = Path("good.fit").read_bytes()
    Path("short.fit").write_bytes(content[:-40])
    Path("flipped.fit").write_bytes(content[:200] + bytes([content[200] ^ 1]) + content[201:])
    rewritten("good.fit", "newer.fit", lambda text: text.replace(b'_version": 1', b'_version": 99'))
    rewritten("good.fit", "edited.fit", lambda text: text.replace(b"+ mutual", b"+ asymmetric"))
    for name, expected in (
        *((name, "is damaged") for name in ("short.fit", "flipped.fit", "edited.fit")),
        ("newer.fit", "format 99"),
        ("ties.csv", "not a saved fit"),
        ("absent.fit", "cannot read"),
    ):
        assert expected in cli("report", name, code=2).err


def test_a_table_needs_no_editing(cli, school):
    Path("labels.csv").write_text(
        "term,label\nmutual,Reciprocity (%)\nnodeifactor(race),Popularity\n"
    )
    flags = ["--terms", TERMS, "--stars", "--errors", "below", "--labels", "labels.csv"]
    flags += [
        "--digits",
        "2",
        "--caption",
        "Friends & race",
        "--estimators",
        "mcmc-mle,corrected-mf",
    ]
    text, result = cli("fit", *FILES, *flags).out, school.fit()
    estimate, error = result.params["mutual"], result.bse["mutual"]
    assert re.search(rf"Reciprocity \(%\) +{estimate:.2f}\*\*\*\n +\({error:.2f}\)\n", text)
    assert "Popularity: b & c" in text
    assert "Popularity: the reference level is a." in text
    assert "status" not in text
    assert text.count("exact MLE") == 1
    assert "b &amp; c" in result._repr_html_()
    for wrong in (["--stars", "--json"], ["--gof-terms", "edges"], ["--test", "triangles"]):
        cli("fit", *FILES, *wrong, code=2)
    rows = rows_of(cli("fit", *FILES, "--effects", "--test", "edges", "--format", "csv").out)
    assert float(rows[1]["statistic"]) == pytest.approx(float(rows[0]["z"]) ** 2)
    assert float(rows[0]["marginal_effect"]) < 0
    if shutil.which("pdflatex"):
        more = ["--effects", "--test", "mutual", "--label", "tab:a", "--standalone", "-o", "t.tex"]
        cli("fit", *FILES, *flags, *more)
        subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], check=True, capture_output=True)


def test_goodness_of_fit_shows_the_mixing_that_a_model_misses():
    nodes = {"race": ["a"] * 15 + ["b"] * 15 + ["c"] * 15}
    truth = mfergm.Model(None, "edges + nodemix(race, levels2=4)", nodes=nodes, directed=True)
    [graph] = truth.simulate([-3, 2])
    result = mfergm.fit(graph, "edges + nodematch(race)")
    table = result.goodness_frame("istar(2)").set_index(["statistic", "value"]).sort_index()
    mixing = nx.attribute_mixing_dict(graph, "race")
    assert table.observed["mixing by race", "b → a"] == mixing["b"]["a"]
    assert table.p["mixing by race", "a → b"] == 0
    assert table.observed["istar(2)", "istar(2)"] == sum(
        d * (d - 1) / 2 for _, d in graph.in_degree
    )
    better = result.model.replace(terms="nodemix(race, levels2=TRUE)").fit().goodness_frame()
    assert (better[better.statistic == "mixing by race"].p > 0.5).all()


@pytest.mark.slow
def test_target_counts_stand_in_for_a_network(cli):
    pupils(60).to_csv("pupils.csv", index=False)
    flags = [
        "--nodes",
        "pupils.csv",
        "--terms",
        "edges + gwesp(0.25, fixed=TRUE)",
        "--target-stats",
    ]
    record = json.loads(cli("fit", *flags, "100,40", "--json", "--save", "target.fit").out)
    assert record["counts"] == {"edges": 100, "gwesp(0.25)": 40}
    result = mfergm.load("target.fit")
    counts = pd.DataFrame(dict(mfergm.count(each, flags[3])) for each in result.simulate(200))
    assert (abs(counts.mean() - [100, 40]) < (0.15 + 4 / np.sqrt(200)) * counts.std()).all()
    with pytest.raises(mfergm.InputError, match="needs an observed network"):
        result.get_margeff()
    assert "edges" in cli("fit", *flags, "5000,40", code=2).err
    assert "needs a network" in cli("fit", *flags[:-1], code=2).err
    exact = mfergm.Model(None, nodes=pupils(10)).fit(target_stats={"edges": 9})
    assert exact.params["edges"] == pytest.approx(np.log(9 / 36))


def test_a_saved_fit_of_format_1_opens_whole():
    """It holds a panel of groups, a directed model with a user's term, and a posterior."""
    saved, right = mfergm.load(FIXTURE / "format1.fit"), pd.read_csv(FIXTURE / "format1.csv")
    figures = ["estimate", "std_error", "log_likelihood", "bic"]
    assert saved.to_frame().term.tolist() == right.term.tolist()
    np.testing.assert_allclose(saved.to_frame()[figures], right[figures], rtol=1e-12)
    assert list(saved[0].simulate()[0]) == ["A", "B"]
    assert saved[1]["mple"].status == "ok"
    assert saved[2].draws.edges.mean() == pytest.approx(saved[2].params["edges"])
