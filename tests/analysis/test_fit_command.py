"""`mfergm fit`, and the same job from Python."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import rows_of, write_config

import mfergm_cli
from mfergm_cli.study.config.reading import read_study

KARATE = nx.karate_club_graph()
FILES = ["edges.csv", "--nodes", "nodes.csv"]


@pytest.fixture
def karate(cli):
    pd.DataFrame(KARATE.edges, columns=["from", "to"]).to_csv("edges.csv", index=False)
    clubs = [KARATE.nodes[node]["club"] for node in KARATE]
    nodes = pd.DataFrame(
        {"id": list(KARATE), "club": clubs, "code": ["1e3", "x"] * 16 + ["x", "x"]}
    )
    nodes[::-1].to_csv("nodes.csv", index=False)
    return nodes


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_files_and_objects_give_the_closed_form(cli, karate):
    terms = "edges + nodematch(club)"
    result = cli("fit", *FILES, "--terms", terms, "--json")
    assert "34 nodes, 78 " in result.err
    record = strict_json(result.out)
    assert record["counts"] == {"edges": 78, "nodematch(club)": 67}
    between, within = np.log(11 / (289 - 11)), np.log(67 / (272 - 67))
    for found in record["fits"].values():
        assert list(found["coefficients"].values()) == pytest.approx([between, within - between])
    matrix = nx.to_scipy_sparse_array(KARATE, weight=None)
    for network, given in (
        (KARATE, {"weight": "none"}),
        (matrix, {"nodes": karate[["club"]]}),
        (matrix.toarray(), {"nodes": {"club": karate.club}}),
        (pd.read_csv("edges.csv"), {"nodes": karate}),
    ):
        assert mfergm_cli.fit(network, terms, **given).to_dict() == record


def test_scales_are_linear_maps(cli, karate):
    def mple(scale):
        flags = ["--terms", "edges + kstar(2) + triangle", "--estimators", "mple", "--json"]
        record = strict_json(cli("fit", *FILES, *flags, "--scale", scale).out)
        return list(record["fits"]["mple"]["coefficients"].values())

    edges, b, c = mple("counts")
    assert mple("published") == pytest.approx([edges / 2, 34 * b, 34 * c])
    assert mple("potential") == pytest.approx([(edges - b) / 2, 34 * b, 34 * c / 4])


def test_a_degenerate_model_gets_a_verdict_and_keeps_its_mple(cli, karate):
    flags = ["--terms", "edges + twostars + triangles", "--json", "--as-config", "boot.yaml"]
    result = cli("fit", *FILES, *flags, code=2)
    fits = strict_json(result.out)["fits"]
    assert {each["status"] for each in fits.values()} == {"degenerate"}
    assert fits["mcmc-mle"]["coefficients"]["edges"] is None
    assert fits["mple"]["coefficients"]["edges"] < 0
    assert not Path("boot.yaml").exists()


def test_infinities_are_text_in_json(cli):
    nx.write_gml(nx.random_labeled_tree(30, seed=1), "tree.gml")
    fits = strict_json(cli("fit", "tree.gml", "--terms", "edges + triangles", "--json").out)["fits"]
    assert {each["coefficients"]["triangles"] for each in fits.values()} == {"-inf"}


def test_weighted_terms_give_a_bootstrap(cli, karate):
    flags = ["--terms", "edges + nodematch(club) + nodefactor(code) + gwesp(0.3)"]
    result = cli("fit", *FILES, *flags, "--json", "--gof", "gof.png", "--as-config", "boot.yaml")
    fits = strict_json(result.out)["fits"]
    assert list(fits) == ["corrected-mf", "mcmc-mle", "mple"]
    assert fits["mple"]["std_error_kind"] == "sandwich"
    assert Path("gof.png").read_bytes().startswith(b"\x89PNG")
    study = read_study(Path("boot.yaml"))
    assert (
        dict(zip(study.terms, study.design.truth, strict=True)) == fits["mcmc-mle"]["coefficients"]
    )
    assert study.design.attributes(34)["code"].plain() == list(karate.code)
    flags = ["--replications", "40", "--estimators", "mcmc-mle", "--format", "csv"]
    rows = rows_of(cli("run", "boot.yaml", *flags).out)
    spreads = [
        float(r["value"]) for r in rows if (r["estimator"], r["statistic"]) == ("mcmc-mle", "sd")
    ]
    np.testing.assert_allclose(spreads, list(fits["mcmc-mle"]["std_errors"].values()), rtol=0.5)


def test_an_exported_network_refits_to_the_stored_estimate(cli):
    cli("run", write_config(estimators=["mple"], sizes=[30], replications=2))
    cli("export", "study", "--what", "networks", "--output", "out")
    flags = ["--terms", "edges + nodematch(x) + twostars + triangles", "--scale", "published"]
    files = ["out/n30/2/edges.csv", "--nodes", "out/n30/2/nodes.csv"]
    refit = rows_of(cli("fit", *files, *flags, "--estimators", "mple", "--format", "csv").out)
    stored = rows_of(cli("export", "study").out)[4:]
    assert [float(r["estimate"]) for r in refit] == pytest.approx(
        [float(r["estimate"]) for r in stored]
    )


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--terms", "edges + nodematch(clubs)"], "Did you mean 'club'"),
        (["--terms", "edges + trangles"], "Did you mean 'triangles'"),
        (["--terms", "edges + nodecov(club)"], "needs numbers"),
        (["--terms", "edges + gwdsp(0.3)", "--estimators", "corrected-mf"], "gwdsp"),
        (["--estimators", "mpel"], "Did you mean 'mple'"),
        (["--option", "mcmc-mle.precison=0.05"], "Did you mean 'precision'"),
        (["--gof", "gof.bmp"], ".pdf"),
        (["--output", "edges.csv"], "is an input"),
    ],
)
def test_bad_input_names_its_remedy(cli, karate, flags, expected):
    assert expected in cli("fit", *FILES, *flags, code=2).err
