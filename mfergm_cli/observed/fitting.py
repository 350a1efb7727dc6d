"""Fit a user's own network with several estimators, and check each by simulation."""

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import yaml

from mfergm_cli.config.schema import ConfigError, checked
from mfergm_cli.config.seeds import stream
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.estimators.fit import Fit, Options
from mfergm_cli.estimators.registry import check_applies, find_estimator, run_estimator
from mfergm_cli.estimators.verification import verified
from mfergm_cli.files.network_data import NetworkData
from mfergm_cli.listener import Listener
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import MAX_NODES, Network
from mfergm_cli.model.scales import Scale, transform
from mfergm_cli.model.space import Space
from mfergm_cli.terms.build import Context, build_model
from mfergm_cli.terms.formula import Term

DEFAULT_ESTIMATORS = ("corrected-mf", "mcmc-mle", "mple")
_MOST_EXACT_FIRST = ("mcmc-mle", "corrected-mf", "mple", "mean-field")
_SMALL = 300  # nodes; up to here a more precise MLE still takes only seconds
_BOOTSTRAP_REPLICATIONS = 500
_INFINITE_POTENTIAL = "On this scale edges includes twostars; --scale counts keeps them apart."


@dataclass(frozen=True, eq=False)
class NetworkFit:
    terms: tuple[Term, ...]
    attributes: dict[str, Attribute]
    model: Model
    network: Network
    fits: dict[str, Fit]  # by estimator, on the counts scale
    options: dict[str, Options]
    seed: int

    def coefficients(self, estimator: str) -> tuple[np.ndarray, np.ndarray]:
        """Estimates and standard errors on the model's scale."""
        fit = self.fits[estimator]
        estimate, covariance = transform(self.model.from_counts, fit.estimate, fit.covariance)
        return estimate, np.sqrt(abs(covariance.diagonal()))

    def by_preference(self) -> list[str]:
        """The estimators, those with a sound fit first, and of those the most exact."""
        order = [
            name for name in dict.fromkeys([*_MOST_EXACT_FIRST, *self.fits]) if name in self.fits
        ]
        return sorted(order, key=lambda name: self.fits[name].status not in ("ok", "boundary"))


def fit_observed(
    data: NetworkData,
    terms: tuple[Term, ...],
    estimators: list[str] | None,
    scale: Scale,
    seed: int,
    options: dict[str, dict[str, Any]],
    listener: Listener,
) -> NetworkFit:
    """`options` holds, by estimator, what a config would give it."""
    n = len(data.ids)
    if not 3 <= n <= MAX_NODES:
        raise InputError(f"the network has {n:,} nodes, and a fit takes 3 to {MAX_NODES:,}.")
    if scale not in get_args(Scale):
        raise InputError(f"unknown scale '{scale}'. {suggest(scale, get_args(Scale))}")
    names = [name for term in terms for name in term.attributes]
    attributes = {name: Attribute.observed(data.attribute(name)) for name in names}
    model, network = (
        build_model(terms, Context(Space(n), attributes), scale),
        Network.from_edges(n, data.edges),
    )
    for name in options:
        find_estimator(name)
    chosen = {name: _options(name, n, options) for name in estimators or DEFAULT_ESTIMATORS}
    for name in list(chosen):
        try:
            check_applies(name, model, chosen[name])
        except InputError as error:
            if estimators:
                raise
            listener.note(f"Leaving out {name}: {error}")
            del chosen[name]
    fits = {}
    listener.begin("fit", "estimators", 0, len(chosen))
    try:
        for name, settings in chosen.items():
            rng = stream(seed, n, 0, f"fit {name}")
            fit = run_estimator(name, model, network, settings, rng)
            fits[name] = verified(model, network, fit, rng, keep_values=name == "mple")
            if scale == "potential" and np.isinf(model.couplings(fits[name].estimate)[0]):
                fits[name] = fits[name].noting(_INFINITE_POTENTIAL)
            listener.advance(1)
    finally:
        listener.end()
    return NetworkFit(terms, attributes, model, network, fits, chosen, seed)


def _options(name: str, n: int, given: dict[str, dict[str, Any]]) -> Options:
    defaults: dict[str, dict[str, Any]] = {
        "mple": {"std_errors": "sandwich"},
        "mcmc-mle": {"precision": 0.04} if n <= _SMALL else {},
    }
    try:
        return checked(find_estimator(name).options, defaults.get(name, {}) | given.get(name, {}))
    except ConfigError as error:
        raise InputError(f"{'.'.join(map(str, (name, *error.path)))}: {error}") from None


def bootstrap_config(result: NetworkFit) -> str:
    """A study whose truth is the fit, on the network's own attributes."""
    name, model = result.by_preference()[0], result.model
    if result.fits[name].status != "ok":
        raise InputError(
            "a bootstrap needs a fit whose status is ok, and there is none, so no config was "
            "written. Drop the terms without an estimate, or try gwesp in place of triangles."
        )
    values, parameters = iter(result.coefficients(name)[0].tolist()), {}
    for term in result.terms:
        own = [
            next(values) for _ in build_model([term], Context(model.space, result.attributes)).names
        ]
        parameters[_Quoted(term.quoted())] = own if len(own) > 1 else own[0]
    attributes = {
        _Quoted(key): {"values": [_Quoted(v) if isinstance(v, str) else v for v in each.plain()]}
        for key, each in result.attributes.items()
    }
    # The same options, but for a precision that hundreds of fits do not need.
    options = {
        label: each.model_dump(exclude_defaults=True, exclude={"precision"})
        for label, each in result.options.items()
    }
    config: dict[str, Any] = {"parameters": parameters, "scale": model.scale, "sizes": [model.n]}
    config |= {"replications": _BOOTSTRAP_REPLICATIONS, "seed": result.seed}
    config |= {"summary": "performance", "estimators": options}
    config |= {"attributes": attributes} if attributes else {}
    text = yaml.dump(config, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=96)
    return (
        f"# A parametric bootstrap: the truth is the {name} fit. Give it to `mfergm run`.\n{text}"
    )


class _Quoted(str):
    """Users' text, which must not read back as a number."""


class _Dumper(yaml.SafeDumper):
    pass


_Dumper.add_representer(
    _Quoted, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", str(text), '"')
)
