"""`Model`: a formula on a network or on nodes alone, and the pipeline that fits it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.analysis.specification import Specification
from mfergm_cli.api.arguments import check_keywords, listed_names, target_counts, theta_of
from mfergm_cli.api.outputs import OUTPUT_KEYWORDS, Outputs
from mfergm_cli.api.reading import DATA_KEYWORDS, FILE_KEYWORDS, read, specify
from mfergm_cli.api.results import Comparison, Counts, FitResult
from mfergm_cli.api.speaking import Notes, for_python
from mfergm_cli.errors import InputError
from mfergm_cli.estimation.fit import Law
from mfergm_cli.estimation.pipeline import Pipeline, Settings
from mfergm_cli.estimation.registry import ESTIMATORS
from mfergm_cli.estimation.targets import fit_targets
from mfergm_cli.io.editing import with_nodes
from mfergm_cli.io.observed import Observed, observe
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.model.scales import Scale
from mfergm_cli.seeds import stream
from mfergm_cli.terms.formula.parsing import parse_constraints

FIT_KEYWORDS = (
    *("estimators", "options", "seed", "loglik", "no_loglik", "loglik_seconds", "check", "jobs"),
    "target_stats",
    *OUTPUT_KEYWORDS,
)


class Model:
    """An exponential random graph model of one network or of several. It never changes.

    Parameters
    ----------
    network : path, networkx graph, matrix, data frame, a list of these, or None
        The ties. With None the model can only be simulated, on the nodes of `nodes`.
    terms : str
        The formula, such as ``"edges + mutual + gwesp(0.25, fixed=TRUE)"``.
    offset_coef : number or list of numbers
        The values of the formula's offset terms.
    scale : "counts", "published" or "potential"
        The scale of the coefficients. "counts" is that of R's ergm.
    **data
        The other flags of ``mfergm fit`` that describe data: `nodes`, `directed`, `bipartite`,
        `group`, `wave`, `pairs`, `unobserved`, `constraints` and those for reading files.
        `define` maps the name of a term of your own to its function.
    """

    @for_python
    def __init__(
        self,
        network: Any,
        terms: str = "edges",
        *,
        offset_coef: Any = None,
        scale: Scale = "counts",
        **data: Any,
    ) -> None:
        check_keywords(data, DATA_KEYWORDS)
        listener = Notes()
        observed = read(network, [terms], data, listener)
        [found] = specify(observed, [terms], listener, scale, offset_coef, data.get("define"))
        self._hold(found, listener.notes, network is not None, data | {"network": network})

    def _hold(
        self, specification: Specification, notes: list[str], has_ties: bool, given: dict[str, Any]
    ) -> "Model":
        vars(self).update(
            _specification=specification, _notes=notes, _has_ties=has_ties, _given=given
        )
        return self

    _specification: Specification
    _notes: list[str]
    _has_ties: bool
    _given: dict[str, Any]  # the keywords that its data were read with; none for a saved fit

    @classmethod
    def _of(
        cls, specification: Specification, notes: list[str], has_ties: bool = True, **given: Any
    ) -> "Model":
        return cls.__new__(cls)._hold(specification, notes, has_ties, given)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Model never changes. replace(...) returns a changed copy.")

    def __repr__(self) -> str:
        return f"<Model of {self._specification.model.n:,} nodes: {self.terms}>"

    @property
    def terms(self) -> str:
        """The formula."""
        return self._specification.formula

    @property
    def names(self) -> list[str]:
        """The names of the coefficients, in order."""
        return list(self._specification.names)

    @property
    def notes(self) -> list[str]:
        """What was read, and each term's reference level."""
        return list(self._notes)

    @for_python
    def count(self) -> Counts:
        """The model's statistics on the network, by name."""
        self._need_ties("count")
        return Counts(self._specification, self.notes)

    @for_python
    def fit(self, **settings: Any) -> FitResult:
        """Estimate the model, and check each estimate by simulation.

        It takes the keywords of `mfergm.fit` that do not describe the model, such as `estimators`,
        `options` and `seed`, and returns a `FitResult`.
        """
        check_keywords(settings, FIT_KEYWORDS)
        return Fitting(settings, self._given).run([self], Notes(), is_comparison=False)

    @for_python
    def simulate(self, params: Any, count: int = 1, *, seed: int = 0) -> list[Any]:
        """Draw nearly independent networks from the model.

        Parameters
        ----------
        params : mapping, pandas Series, or list
            The coefficients on the model's scale, by name or else in order.
        count : int
            How many networks to draw.
        seed : int
            Random seed for the simulations.

        Returns
        -------
        A list of networkx graphs with the nodes' ids and attributes. For a model of several
        groups, each item is a dict of graphs by group. For a panel, they are the next wave.
        """
        from mfergm_cli.api.graphs import simulated_graphs

        ahead = self._specification.one_wave_on()
        theta = theta_of(params, ahead)
        return simulated_graphs(
            ahead, Law(theta, np.zeros(len(theta))), count, seed, self._has_ties
        )

    @for_python
    def replace(self, **changes: Any) -> "Model":
        """A copy with other values for any of the constructor's arguments.

        Under other `nodes` the formula keeps its coefficients and reference levels, so that a
        fit's `params` apply. The copy keeps the network if every node and tie is still there;
        otherwise it can only be simulated.
        """
        check_keywords(changes, ("network", "terms", "offset_coef", "scale", *DATA_KEYWORDS))
        old, listener = self._specification, Notes()
        terms, scale = changes.pop("terms", self.terms), changes.pop("scale", old.model.scale)
        offsets = changes.pop("offset_coef", old.offsets if "offset(" in str(terms) else None)
        given = (
            {"constraints": str(old.observed.constraints), "define": old.define}
            | self._given
            | changes
        )
        like = old.nodes if terms == self.terms and changes.get("network") is None else None
        if changes.keys() <= {"nodes", "constraints", "define", "id_column", "node_columns"}:
            observed, has_ties = self._edited(changes, given, listener)
        elif "network" in given:
            has_ties = given["network"] is not None
            kind = {"directed": old.observed.space.directed} if not has_ties else {}
            observed = read(given["network"], [terms], kind | given, listener)
        else:
            raise InputError("a saved fit keeps no file to read again. Give `network` as well.")
        is_same = observed.data is old.observed.data
        define = changes.get("define") or (old.define if is_same else old.defining_on_other_nodes())
        [found] = specify(observed, [terms], listener, scale, offsets, define, like=like)
        return self._of(found, listener.notes, has_ties, **given)

    def _edited(
        self, changes: dict[str, Any], given: dict[str, Any], listener: Notes
    ) -> tuple[Observed, bool]:
        """Under other nodes or constraints, and whether the network is still whole."""
        old, rules = self._specification.observed.data, parse_constraints(given["constraints"])
        if "nodes" not in changes:
            if unused := changes.keys() - {"constraints", "define"}:
                raise InputError(f"`{unused.pop()}` describes a node table: give `nodes` as well.")
            return observe(old, rules), self._has_ties
        options = ReadOptions(**{key: changes[key] for key in FILE_KEYWORDS if key in changes})
        data = with_nodes(old, changes["nodes"], options)
        is_whole = sorted(data.ids) == sorted(old.ids) and len(data.edges) == len(old.edges)
        if is_whole and rules.blocks is not None:
            is_whole = bool(np.equal(*data.attribute(rules.blocks)[data.edges].T).all())
        if not is_whole and not data.wave:  # a panel's next wave needs the last one
            data = replace(data, edges=data.edges[:0], unobserved=data.unobserved[:0])
            listener.note(
                "The observed ties do not carry over, so this model can only be simulated."
            )
        for warning in data.warnings:
            listener.warn(warning)
        return observe(data, rules), is_whole and self._has_ties

    def _need_ties(self, verb: str) -> None:
        if not self._has_ties:
            raise InputError(
                f"this model has no observed network to {verb}. Give it one, as in "
                "replace(network=...)."
            )


class Fitting:
    """The keywords of a fit, checked before any file is read."""

    def __init__(self, given: dict[str, Any], data: dict[str, Any], models: int = 1) -> None:
        files = [data.get(key) for key in ("network", "groups", "pairs", "unobserved")]
        table = None if isinstance(data.get("nodes"), dict) else data.get("nodes")
        self._targets = given.get("target_stats")
        self._outputs = Outputs.of(given, [*files, table], models)
        self._settings = Settings(
            estimators=listed_names(given.get("estimators")),
            options=given.get("options") or {},
            loglik=given.get("loglik", True) and not given.get("no_loglik"),
            **{
                key: given[key]
                for key in ("seed", "loglik_seconds", "check", "jobs")
                if key in given
            },
        )
        if self._outputs.plot and "bayes" not in (self._settings.estimators or ()):
            raise InputError("--plot draws a posterior. Give --estimators bayes as well.")

    def run(self, models: Sequence[Model], listener: Notes, is_comparison: bool) -> Any:
        """A `FitResult` or a `Comparison`. After Ctrl-C, the exception holds what had finished."""
        specifications = [model._specification for model in models]
        self._outputs.check(specifications, listener)
        if self._targets is not None:
            return self._match_targets(models, listener)
        models[0]._need_ties("fit")
        problems = [(each.model, each.observed.network) for each in specifications]
        pipeline = Pipeline(problems, self._settings, listener)

        def gathered() -> FitResult | Comparison:
            found = map(NetworkFit.of, specifications, pipeline.results())
            results = [
                FitResult(
                    fit, list(dict.fromkeys(model.notes + listener.notes)), model, self._outputs
                )
                for fit, model in zip(found, models, strict=True)
            ]
            return Comparison(results, self._outputs) if is_comparison else results[0]

        try:
            pipeline.run()
        except (KeyboardInterrupt, SystemError) as cause:  # the second is Ctrl-C in a kernel
            if any(each.fits for each in pipeline.results()):
                cause.finished = gathered()  # type: ignore[union-attr]
            raise
        result = gathered()
        result._write()
        return result

    def _match_targets(self, models: Sequence[Model], listener: Notes) -> FitResult:
        (model, *others), settings, wanted = models, self._settings, self._outputs
        if others or model._has_ties:
            raise InputError(
                "--target-stats stands in for the network of one model. Give --nodes, "
                "one --terms and no network."
            )
        unused = {
            "--estimators": settings.estimators,
            "--option": settings.options,
            "--loglik-seconds": settings.loglik_seconds,
            "--check": settings.check,
            "--effects": wanted.table.effects,
            "--gof": wanted.gof,
        }
        for flag in [flag for flag, value in unused.items() if value][:1]:
            raise InputError(f"{flag} needs a network, and --target-stats has none. Leave it out.")
        specification, ergm = model._specification, model._specification.model
        names = [ergm.names[r] for r in np.flatnonzero(np.isnan(ergm.fixed))]
        targets = target_counts(self._targets, names)
        name, fit = fit_targets(ergm, targets, stream(settings.seed, ergm.n, 0, "targets"))
        fits = {name: replace(fit, check="skipped")}
        details = NetworkFit(
            ergm,
            specification.observed.network,
            fits,
            {name: ESTIMATORS[name].options()},
            settings.seed,
            specification=replace(
                specification, targets=dict(zip(names, targets.tolist(), strict=True))
            ),
        )
        result = FitResult(
            details, list(dict.fromkeys(model.notes + listener.notes)), model, wanted
        )
        result._write()
        return result
