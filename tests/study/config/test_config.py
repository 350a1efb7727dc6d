"""Configs read as their writers meant, or are refused by line and key."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

from mfergm_cli.errors import InputError
from mfergm_cli.study.config.reading import read_study

BASE = "parameters:\n  edges: -2\nsizes: [10]\n"


def read(folder, text, encoding="utf-8"):
    path = Path(folder, "study.yaml")
    path.write_bytes(text.encode(encoding))
    return read_study(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_yaml_traps_read_as_meant(tmp_path, encoding):
    text = """\
name: 007
parameters: {edges: -.5, 'nodematch("no")': 1e-4, kstar(2): \u22121, triangle: 1.0e1}
attributes: {no: {bernoulli: .5}}
redraw_attributes: off
sizes: 10
replications: 1e3
sampler: {burn_in: 1.0e7}
estimators:
  mean-field: &loose {tolerance: 1e-4}
  on: {<<: *loose, estimator: mean-field, restarts: 0}
"""
    study = read(tmp_path, text.replace("\n", "\r\n"), encoding)
    assert (study.name, study.replications) == ("007", {10: 1000})
    assert study.terms == ["edges", "nodematch(no)", "twostars", "triangles"]
    assert study.design.truth.tolist() == [-0.5, 1e-4, -1, 10]
    assert (study.design.redraw_attributes, study.design.sampler.burn_in) == (False, 10**7)
    assert study.columns["on"].options.tolerance == 1e-4


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "is empty"),
        ("- 1", "not a mapping"),
        (BASE + "seed: 010", "line 4: the number 010"),
        (BASE + "seed: 1\nseed: 2", "line 5: 'seed' is also on line 4"),
        (BASE + "seed: yes", "line 4, seed"),
        (BASE + "replications: 1,000", "line 4, replications"),
        (BASE + "replications: 1.000", "line 4, replications"),
        (BASE + "replications: 1e8", "line 4, replications: .*10000000"),
        (BASE + "replications: {20: 5}", "replications.20: .*not one of the sizes"),
        (BASE + "replicatons: 5", "line 4, replicatons: .*Did you mean 'replications'"),
        (BASE + "scale: potental", "Did you mean 'potential'"),
        (BASE + "name: ../up", "line 4, name"),
        (BASE + "name: ..", "line 4, name"),
        (BASE + 'name: "a\\e[31m"', "line 4, name"),
        (BASE + "estimators: [mpel]", "line 4.*Did you mean 'mple'"),
        (BASE + "estimators: {mean-field: {tolerence: 1}}", "Did you mean 'tolerance'"),
        (BASE + "estimators: {mean-field: {start: truht}}", "Did you mean 'truth'"),
        (BASE + "estimators: {mcmc-mle: {start: [1, 2]}}", "start has 2 values"),
        (BASE + "estimators: {mcmc-mle: {start: [.nan]}}", "start: should be a finite"),
        (BASE + "estimators: {mple: {estimator: mcmc-mle}}", "another label"),
        (BASE + "sampler: {interval: 5}", "chain: single"),
        (BASE + "attributes: {x: {categorical: [0.5, 0.4]}}", "attributes.x: .*sum to 0.9"),
        (BASE + "attributes: {x: {bernouli: 0.5}}", "Did you mean 'bernoulli'"),
        (BASE + "attributes: {x: {normal: [0, .inf]}}", "attributes.x"),
        (BASE + "seed: !!python/name:os.getpid", "line 4: the tag"),
        (BASE + "seed: &loop [*loop]", "line 4"),
        (BASE + "---\n" + BASE, "line 5: a second document"),
        ("parameters:\n\tedges: -2", "line 2: .*tabs"),
        ("parameters: {edges: -2}\nsizes: [1,000]", "line 2: .*thousands"),
        ("parameters: {edges: -2}\nsizes: [2]", "line 2, sizes: .*3"),
        ("parameters: {edges: -2}\nsizes: [200001]", "line 2, sizes: .*200000"),
        ("parameters: {edges: -2}", "'sizes' is missing"),
        ("sizes: 9\nparameters:\n  edges: .nan", "line 3, parameters.edges: .*finite"),
        ("sizes: 9\nparameters:\n  edges: -inf", "line 3, parameters.edges"),
        ("sizes: 9\nparameters:\n  edges: -2,5", "line 3, parameters.edges"),
        ("sizes: 9\nparameters:\n  edges:", "line 3, parameters.edges"),
        ("sizes: 9\nparameters: {triangels: 1}", "Did you mean 'triangles'"),
        ("sizes: 9\nparameters: {triangle: 1, triangles: 2}", "listed twice"),
        ("sizes: 9\nparameters: {nodemix(x): 1}", r"nodemix\(x\)\[0,1\], nodemix\(x\)\[1,1\]"),
        ("sizes: 9\nparameters: {nodecov(y): 1}", "'y' is not under attributes"),
        ("sizes: 9\nparameters: {gwdsp(1): 1}\nestimators: corrected-mf", "no mean-field form"),
        (BASE + "bipartite: true", "line 4, bipartite: .*share"),
        (BASE + "bipartite: 0.01", "line 4, bipartite: .*no two nodes"),
        (BASE + "bipartite: 0.5\ndirected: true", "undirected"),
        (BASE + "constraints: blockdiag(school)", "line 4, constraints: 'school' is not under"),
        (BASE + "constraints: bd(maxin=2)", "directed: true"),
        (BASE + "networks: [1, 2]", "under `grid`"),
        (BASE + "unobserved: 10%", "line 4, unobserved: .*share"),
        (BASE + "unobserved: 0.999", "hides 45 of the 45"),
        (BASE + "unobserved: [[0, 1]]", r"from 1 to 10, not \[0, 1\]"),
        (BASE + "bipartite: 0.5\nunobserved: [[1, 2]]", "1 and 2 cannot be linked"),
        (BASE + "pairs: {d: {entries: [[1, 2, 1], [2, 1, 3]]}}", "pairs.d: .*two different values"),
        (BASE + "pairs: {d: {values: [[0, 1], [1, 0]]}}", "10 rows of 10"),
        (BASE + "sampler: {burn_in: 5, sweeps: 5}", "sampler.sweeps"),
        (BASE + "estimators: {mple: {terms: edges + nodecov(w)}}", "mple.terms: 'w' is not under"),
        (BASE + "estimators: {mple: {terms: offset(edges)}}", "value from parameters"),
        (BASE + "estimators: {mine: {functon: a.py:fit}}", "Did you mean 'function'"),
        ("sizes: 9\nparameters: {mutual: 1}", "line 2, parameters.mutual: .*`directed: true`"),
        ("sizes: 9\nparameters: {edgecov(d): 1}", "'d' is not under pairs"),
        ("sizes: 9\nparameters:\n  gwesp(fixed=F): 1", "gwesp, gwesp.decay: 2, not 1"),
        ("sizes: [3, 4]\nparameters: {sociality: [0, 0]}", "3, not 2 at n = 4"),
        pytest.param(BASE + "#" * 1_000_001, "too large", id="large"),
        pytest.param(
            BASE + "seed: " + "[" * 100_000, "line 4: .*(too deeply|nesting depth)", id="deep"
        ),
        pytest.param(
            "a0: &a0 [1, 1]\n"
            + "".join(f"a{k}: &a{k} [*a{k - 1}, *a{k - 1}]\n" for k in range(1, 60)),
            "past 1 MB",
            id="aliases",
        ),
    ],
)
def test_refusals(tmp_path, text, expected):
    with pytest.raises(InputError, match=expected):
        read(tmp_path, text)


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 10**6), st.integers(0, 12), st.text(":-[]{},.&*!\"'\n 019ex#", max_size=4))
def test_a_mangled_config_never_gives_a_traceback(tmp_path_factory, place, cut, inserted):
    lines = (ROOT / "configs/table3.yaml").read_text().splitlines()
    text = "\n".join(line.partition("#")[0].rstrip() for line in lines)
    place %= len(text)
    try:
        study = read(tmp_path_factory.getbasetemp(), text[:place] + inserted + text[place + cut :])
    except InputError:
        return
    assert read_study(study.written()) == study


def test_the_default_estimators_are_all_that_apply_and_none_sees_the_truth(tmp_path):
    columns = read(tmp_path, BASE).columns
    assert list(columns) == ["mcmc-mle", "mean-field", "mple", "corrected-mf"]
    assert {column.start for column in columns.values()} == {"default"}
    weighted = read(tmp_path, "sizes: 9\nparameters: {edges: 0, gwdsp(1): 1}")
    assert list(weighted.columns) == ["mcmc-mle", "mple"]


def test_a_term_may_have_100_coefficients_and_no_more():
    def config(count):
        law = {"k": {"blocks": [1] * (count + 1)}}
        return {"parameters": {"nodefactor(k)": [0] * count}, "attributes": law, "sizes": [300]}

    assert len(read_study(config(100)).terms) == 100
    with pytest.raises(InputError, match="101 coefficients, and the limit is 100"):
        read_study(config(101))


def test_values_in_files_beside_the_config_read_as_if_written_in_it(tmp_path):
    head = "sizes: 3\nparameters: {nodecov(z): 1, nodematch(g): 1, edgecov(d): 1}\n"
    inline = "attributes: {z: {values: [0.5, 1, -2]}, g: {values: [a, é, a]}}\n"
    inline += "pairs: {d: {values: [[0, 2.5, 0], [2.5, 0, 1], [0, 1, 0]]}}\nunobserved: [[3, 1]]"
    named = "attributes: {z: {file: n.csv}, g: {file: n.csv}}\n"
    named += "pairs: {d: {file: d.csv}}\nunobserved: {file: u.csv}"
    (tmp_path / "n.csv").write_text("g;z\r\na;0,5\r\né;1\r\na;-2\r\n", "utf-8-sig")
    (tmp_path / "d.csv").write_text("Value,From,To\n1,3,2\n2.5,1,2\n2.5,2,1\n9,2,2\n")
    (tmp_path / "u.csv").write_text("1 3\n")
    study = read(tmp_path, head + named)
    assert study == read(tmp_path, head + inline) == read_study(study.written())
    (tmp_path / "d.csv").write_text("from,to,value\n3,2,far\n")
    with pytest.raises(InputError, match=r"line 4, pairs.d: .*d.csv, line 2: 'far'"):
        read(tmp_path, head + named)


def test_attribute_laws():
    laws = {
        "a": {"bernoulli": 0.2},
        "b": {"categorical": [0.5, 0.3, 0.2]},
        "c": {"normal": [3, 2]},
        "d": {"uniform": [-1, 5]},
        "e": {"blocks": [1, 3]},
    }
    n, parameters = 10_000, {f"nodecov({name})": 0 for name in laws}
    config = {"parameters": parameters, "attributes": laws, "sizes": [n]}
    drawn = read_study(config).design.attributes(n)
    for name, mean, sd in (("a", 0.2, 0.4), ("b", 0.7, 0.781), ("c", 3, 2), ("d", 2, 3**0.5)):
        assert abs(drawn[name].values.mean() - mean) < 4 * sd / np.sqrt(n)
        assert abs(drawn[name].values.std() - sd) < 4 * sd / np.sqrt(n)
    assert drawn["e"].values.tolist() == [0] * 2500 + [1] * 7500
    for redraw in (False, True):
        design = read_study(config | {"redraw_attributes": redraw}).design
        assert (
            np.array_equal(design.attributes(n, 1)["c"].values, design.attributes(n, 2)["c"].values)
            != redraw
        )


@pytest.mark.parametrize("preset", sorted(path.stem for path in ROOT.glob("configs/*.yaml")))
def test_every_preset_is_valid_and_never_overwrites(cli, preset):
    cli("init", preset)
    assert read_study(Path(f"{preset}.yaml")).name == preset
    assert "exists" in cli("init", preset, code=2).err
