"""`mfergm fit` against long runs of R's ergm, and on networks whose right verdict is known."""

import json

import numpy as np
import pytest
from support import REFERENCE, SHARED, needs_shared

APPLIED = json.loads((REFERENCE / "applied_fits.json").read_text())["fits"]
VERDICTS = json.loads((REFERENCE / "verdicts/cases.json").read_text())
SIMULATED = sorted(path.parent for path in REFERENCE.glob("simulated/*/fit.json"))


def files_of(folder):
    flags = [folder / "edges.csv", "--nodes", folder / "nodes.csv"]
    return flags + ["--unobserved", folder / "missing.csv"] * (folder / "missing.csv").exists()


def numbers(values):
    return np.array([np.nan if value is None else float(value) for value in values])


@needs_shared
@pytest.mark.parametrize("case", APPLIED, ids=lambda case: case["network"])
def test_applied_models_agree_with_r(cli, case):
    folder = SHARED / "networks" / case["network"]
    flags = ["--terms", case["terms"], *["--directed"] * case["directed"]]
    flags += ["--constraints", case.get("constraints", ""), "--estimators", "mcmc-mle"]
    for path in folder.glob("*.csv"):
        flags += ["--pairs", f"{path.stem}={path}"] * (f'edgecov("{path.stem}")' in case["terms"])
    is_large = case["network"] == "magnolia"  # full precision would be slow for a test
    flags += ["--loglik-seconds", "0.5"] * is_large
    record = json.loads(cli("fit", *files_of(folder), *flags, "--json").out)
    found, errors = record["fits"]["mcmc-mle"], np.array(case["mle_se"])
    assert (found["status"], found["caution"]) == ("ok", False)
    if "counts" in case:
        assert list(record["counts"].values()) == pytest.approx(case["counts"])
    gaps = abs(numbers(found["coefficients"].values()) - case["mle"])
    assert (gaps <= 0.25 * errors + 2 * np.array(case["mle_mcse"])).all()
    assert list(found["std_errors"].values()) == pytest.approx(errors, rel=0.25)
    assert is_large or found["log_likelihood_se"] <= 0.2
    if "loglik" in case:
        allowed = 4 * np.hypot(case["loglik_se"], found["log_likelihood_se"])
        assert abs(found["log_likelihood"] - case["loglik"]) <= allowed


@pytest.mark.slow
@pytest.mark.parametrize("folder", SIMULATED, ids=lambda folder: folder.name)
def test_simulated_networks_classes_and_panels_agree_with_r(cli, folder):
    """simulated/make.R drew them, and made the long runs of ergm, ergm.multi and tergm."""
    case = json.loads((folder / "fit.json").read_text())
    flags = [*files_of(folder), "--terms", case["terms"], *case["flags"]]
    for name in ("unobserved", "groups"):
        flags += [f"--{name}", folder / f"{name}.csv"] * (folder / f"{name}.csv").exists()
    record = json.loads(cli("fit", *flags, "--estimators", "mcmc-mle", "--json").out)
    found = record["fits"]["mcmc-mle"]
    assert (found["status"], found["caution"]) == ("ok", False)
    mle, errors = numbers(case["mle"]), np.array(case["mle_se"])
    is_fitted = np.isfinite(mle)
    gaps = numbers(found["coefficients"].values())[is_fitted] - mle[is_fitted]
    assert abs(gaps / errors[is_fitted]).max() < 0.25
    spread = numbers(found["std_errors"].values())[is_fitted]
    assert spread == pytest.approx(errors[is_fitted], rel=0.25)
    if "loglik" in case:
        allowed = 4 * np.hypot(case["loglik_se"], found["log_likelihood_se"]) + 1e-5
        assert abs(found["log_likelihood"] - case["loglik"]) <= allowed
        penalty = found["bic"] + 2 * found["log_likelihood"]
        assert penalty == pytest.approx(case["bic"] + 2 * case["loglik"], abs=1e-4)


@pytest.mark.parametrize("case", VERDICTS, ids=lambda case: case["case"])
def test_no_sound_model_is_blamed(cli, case):
    flags = ["--terms", case["terms"], "--estimators", case["estimator"], "--json"]
    record = json.loads(cli("fit", *files_of(REFERENCE / "verdicts" / case["case"]), *flags).out)
    found, right = record["fits"][case["estimator"]], case["right"]
    assert found["status"] in right["status"]
    for key in right.keys() - {"status"}:
        np.testing.assert_allclose(numbers(found[key].values()), numbers(right[key]), atol=1e-3)
    if "coefficients" not in right:
        assert "mcmc-mle" in found["message"]
        assert "gwesp" not in found["message"]
