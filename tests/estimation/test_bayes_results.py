"""A posterior in tables, files, figures, simulations and studies."""

import json

import networkx as nx
import numpy as np
import pytest
from scipy.special import betaln, expit
from support import rows_of, write_config

import mfergm
from mfergm_cli.errors import InputError

GRAPH = nx.gnm_random_graph(30, 12, seed=1)  # of 435 pairs


@pytest.fixture(scope="module")
def result():
    """Under so flat a prior, the probability of a tie has the law Beta(12, 423)."""
    options = {"bayes": {"prior_sd": 1000}}
    return mfergm.fit(GRAPH, "edges", estimators=["mple", "bayes"], options=options)


def test_a_result_describes_its_posterior(result):
    assert result.estimator == "bayes"
    draws = result.draws
    assert draws.index.names == ["chain", "draw"]
    assert result.params["edges"] == pytest.approx(draws["edges"].mean())
    assert result.conf_int(0.1).loc["edges"].tolist() == pytest.approx(
        draws["edges"].quantile([0.05, 0.95]).tolist()
    )
    assert list(result.diagnostics()) == ["r_hat", "effective_size", "mcse"]
    exact = betaln(12, 423) - np.log(1000 * np.sqrt(2 * np.pi))
    assert abs(result.log_evidence - exact) < 4 * result.log_evidence_se < 0.1
    assert np.isnan(result.aic)
    with pytest.raises(InputError, match="only a posterior"):
        result["mple"].plot_posterior()
    with pytest.raises(InputError, match="log evidence"):
        result.compare_lr_test(result)


def test_predictions_average_over_the_draws(result):
    chances = expit(result.draws["edges"].to_numpy())
    found = result.link_probabilities([(0, 1)])["probability"].item()
    assert found == pytest.approx(12 / 435, abs=4 * chances.std() / np.sqrt(200))
    effects = result.draws["edges"] * chances * (1 - chances)
    assert result.get_margeff().margeff_se["edges"] == pytest.approx(effects.std(), rel=0.05)
    # The posterior's spread doubles the variance that the mean coefficient alone would give.
    ties = [each.number_of_edges() for each in result.simulate(400)]
    assert np.var(ties) == pytest.approx(2 * 11.67, rel=0.3)
    row = result.goodness_frame().query("statistic == 'model'").iloc[0]
    assert row["q025"] < 12 < row["q975"]


@pytest.mark.slow
def test_a_saved_posterior_gives_the_same_table_and_a_figure(cli, tmp_path):
    (tmp_path / "ties.csv").write_text("from,to\n" + "".join(f"{i},{j}\n" for i, j in GRAPH.edges))
    fit = ["fit", "ties.csv", "--terms", "edges", "--estimators", "bayes"]
    table = cli(*fit, "--option", "bayes.prior_sd={edges: 5}", "--save", "a.fit").out
    for words in ("97.5%", "R-hat", "log evidence", "5 for edges"):
        assert words in table
    assert cli("report", "a.fit", "--plot", "a.svg").out == table
    assert (tmp_path / "a.svg").stat().st_size > 10_000
    record = json.loads(cli("report", "a.fit", "--json").out)["fits"]["bayes"]
    [row] = rows_of(cli("report", "a.fit", "--format", "csv").out)
    assert [float(row["low"]), float(row["high"])] == pytest.approx(record["intervals"]["edges"])
    assert float(row["r_hat"]) == pytest.approx(record["diagnostics"]["edges"]["r_hat"])


@pytest.mark.slow
def test_a_study_stores_the_credible_intervals(cli):
    bayes = {"draws": 100, "prior_mean": {"edges": 2}, "prior_sd": {"edges": 0.01}}
    config = write_config(
        parameters={"edges": -1}, sizes=[10], replications=3, estimators={"bayes": bayes}
    )
    cli("run", config, "--jobs", "1")
    table = mfergm.table(config, statistics="mean,coverage,interval_length")
    found = table.set_index("statistic")["value"]
    assert found["mean"] == pytest.approx(2, abs=0.05)
    assert found["coverage"] == 0
    assert found["interval_length"] == pytest.approx(0.0392, rel=0.2)
