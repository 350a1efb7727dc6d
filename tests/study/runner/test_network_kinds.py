"""Studies of every kind of network, checked on what they export."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import estimates, rows_of, write_config

import mfergm_cli
from mfergm_cli.study.config.reading import read_study
from mfergm_cli.study.store import networks
from mfergm_cli.study.store.results import find_one

SCATTERED = [2, 1, 2, 1, 1]
DISTANCE = np.subtract.outer(range(5), range(5)) ** 2 / 4
UNDIRECTED, DIRECTED = (
    list(f(range(5), 2)) for f in (itertools.combinations, itertools.permutations)
)


def gwdegree(a, decay):
    return (np.exp(decay) * (1 - (1 - np.exp(-decay)) ** a.sum(axis=-1))).sum(axis=-1)


def summed(a):
    return a.sum(axis=(-1, -2))


# A config; its possible ties; and its log-weight, on adjacency matrices in the user's order.
KINDS = {
    "directed groups with a cap": (
        {
            "parameters": {"edges": 0.3, "mutual": 1, "nodeicov(z)": -0.4},
            "directed": True,
            "constraints": "blockdiag(g) + bd(maxout=1)",
        },
        [(i, j) for i, j in DIRECTED if SCATTERED[i] == SCATTERED[j]],
        lambda a: np.where(
            a.sum(axis=-1).max(axis=-1) > 1,
            -np.inf,
            summed(a * (0.3 + 0.5 * a.swapaxes(-1, -2) - 0.4 * np.arange(5))),
        ),
    ),
    "two modes by an attribute, with pair values": (
        {
            "parameters": {"edgecov(d)": 0.7, "b1star(2)": -0.5},
            "bipartite": "g",
            "pairs": {"d": {"values": DISTANCE.tolist()}},
        },
        [(i, j) for i, j in UNDIRECTED if SCATTERED[i] != SCATTERED[j]],
        lambda a: 0.35 * summed(a * DISTANCE) - 0.5 * (a[:, [1, 3, 4]].sum(axis=-1) == 2).sum(-1),
    ),
    "a curved term and an infinite offset": (
        {
            "parameters": {
                "offset(nodematch(g))": -np.inf,
                "offset(edges)": -1,
                "gwdegree(0.1, fixed=FALSE)": [1.2, 1.5],
            }
        },
        [(i, j) for i, j in UNDIRECTED if SCATTERED[i] != SCATTERED[j]],
        lambda a: 1.2 * gwdegree(a, 1.5) - summed(a) / 2,
    ),
}


@pytest.mark.filterwarnings("ignore:.*the chain went to")
@pytest.mark.parametrize("kind", KINDS)
def test_the_stored_networks_follow_the_law_that_the_config_states(tmp_path, kind):
    changes, pairs, log_weight = KINDS[kind]
    count, laws = 600, {"g": {"values": SCATTERED}, "z": {"values": [0, 1, 2, 3, 4]}}
    config = {"scale": "counts", "sizes": [5], "replications": count, "attributes": laws}
    config |= {"sampler": {"sweeps": 30}, "estimators": ["mple"]} | changes
    mfergm_cli.simulate(config, results=tmp_path, jobs=1)
    results = find_one("study", tmp_path)
    order, drawn = results.study.design.nodes(5).order, np.zeros((5, 5))
    for each in results.networks(5):
        drawn[np.ix_(order, order)] += each.network.matrix() / count
    every = np.zeros((2 ** len(pairs), 5, 5))
    every[:, *np.transpose(pairs)] = list(itertools.product([0, 1], repeat=len(pairs)))
    every += 0 if "directed" in changes else every.swapaxes(1, 2)
    for power, is_right in ((1, True), (0.3, False)):
        weights = np.exp(power * log_weight(every))
        exact = np.average(every, axis=0, weights=weights)
        assert (abs(drawn - exact) <= 4 * np.sqrt(exact * (1 - exact) / count)).all() == is_right


def test_an_exported_network_gives_the_stored_fit(cli):
    study = {"parameters": {"edges": -1, "nodeicov(z)": -1, "edgecov(d)": 1, "nodeocov(z)": 0.5}}
    study |= {"attributes": {"z": {"normal": [0, 1]}, "g": {"bernoulli": 0.4}}, "scale": "counts"}
    study |= {"pairs": {"d": {"uniform": [0, 1]}}, "directed": True, "unobserved": 0.25}
    study |= {"constraints": "blockdiag(g)", "redraw_attributes": True, "estimators": ["mple"]}
    cli("run", write_config(**study, sizes=[24], replications=2))
    cli("export", "study", "--what", "networks", "--output", "out")
    nodes, edges, hidden, values = (
        pd.read_csv(f"out/n24/2/{name}.csv") for name in ("nodes", "edges", "unobserved", "pairs-d")
    )
    sizes = nodes.g.value_counts()
    assert len(values) == (sizes * (sizes - 1)).sum()
    assert len(hidden) == round(len(values) / 4)
    assert hidden.merge(edges).empty
    files = [f"out/n24/2/{name}.csv" for name in ("edges", "nodes", "unobserved", "pairs-d")]
    flags = ["--nodes", files[1], "--unobserved", files[2], "--pairs", f"d={files[3]}"]
    flags += ["--terms", " + ".join(study["parameters"]), "--constraints", "blockdiag(g)"]
    flags += ["--directed", "--estimators", "mple", "--no-loglik", "--format", "csv"]
    refitted = [float(row["estimate"]) for row in rows_of(cli("fit", files[0], *flags).out)]
    assert refitted == pytest.approx(
        [float(row["estimate"]) for row in estimates(cli, "study")[4:]]
    )


def test_several_networks_are_fitted_together_and_each_has_its_own_size(cli):
    study = {"parameters": {"edges": -0.5, "twostars": 1}, "sizes": [10], "networks": 4}
    ran = cli("run", write_config(**study, replications=1, estimators={"mple": {"terms": "edges"}}))
    assert "4 networks of n nodes" in " ".join(ran.out.split())
    cli("export", "study", "--what", "networks", "--output", "out")
    nodes, edges = (pd.read_csv(f"out/n10/1/{name}.csv") for name in ("nodes", "edges"))
    assert nodes.network.tolist() == [1] * 10 + [2] * 10 + [3] * 10 + [4] * 10
    assert ((edges["from"] - 1) // 10 == (edges["to"] - 1) // 10).all()
    [row] = estimates(cli, "study")
    assert float(row["estimate"]) == pytest.approx(np.log(len(edges) / (180 - len(edges))) / 2)
    assert mfergm_cli.load_model("study.yaml")[1] == pytest.approx([-1, 1 / 10])


def test_lists_and_bits_give_the_same_results(cli, monkeypatch):
    config = write_config(
        parameters={"edges": -2.5, "twostars": 1}, sizes=[300], replications=3, estimators=["mple"]
    )
    cli("run", config, "--results", "bits")
    monkeypatch.setattr(networks, "_ALWAYS_PACKED", 100)
    cli("run", config, "--results", "lists")
    for form, array in (("bits", "packed"), ("lists", "ties")):
        assert all(array in np.load(path) for path in Path(form).glob("study/networks/*/*"))
    assert estimates(cli, "lists/study") == estimates(cli, "bits/study")


def test_the_disk_check_counts_the_links_of_a_large_sparse_network(cli):
    study = {"parameters": {"edges": -10}, "scale": "counts", "sizes": [100_000]}
    error = cli(
        "simulate", write_config(**study, replications=10**7, estimators=["mple"]), code=2
    ).err
    megabytes = float(error.split("needs about ")[1].split()[0].replace(",", ""))
    assert 2 < megabytes * 1e6 / 10**7 / (5e9 * np.exp(-10)) < 5  # bytes for each link


def test_offsets_are_not_estimates_and_a_truth_follows_its_statistic():
    parameters = {"offset(edges)": -2, "gwesp(0.1, fixed=FALSE)": [0.3, 0.7], "gwdegree(1)": 0.2}
    formula = "edges + gwesp(0.7) + gwdegree(fixed=FALSE) + gwdsp(fixed=FALSE)"
    columns = {"mple": None, "other": {"estimator": "mple", "terms": formula}}
    study = read_study({"parameters": parameters, "sizes": [9], "estimators": columns})
    assert study.coefficients("mple").names == ["gwesp", "gwesp.decay", "gwdegree(1)"]
    np.testing.assert_equal(study.coefficients("other").truth, [-2, 0.3, 0.2, 1, 0, np.nan])


def test_an_estimator_that_does_not_apply_is_left_out_or_refused_by_name(cli):
    study = {"parameters": {"edges": -1}, "bipartite": 0.5, "sizes": [10], "replications": 2}
    ran = cli("run", write_config(**study, estimators=None), "--format", "csv")
    assert {row["estimator"] for row in rows_of(ran.out)} == {"mcmc-mle", "mple"}
    assert "Leaving out mean-field" in ran.err
    for changes in (study, {"unobserved": 0.1}):
        config = write_config("asked.yaml", **changes, estimators=["mean-field"])
        assert "mean-field has no mean-field form" in cli("run", config, code=2).err
