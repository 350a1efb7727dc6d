"""A config's `estimators`, resolved into methods."""

from dataclasses import replace
from typing import Any

from mfergm_cli.analysis.restrictions import parse_restrictions
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.estimation.as_published.scope import is_as_published
from mfergm_cli.estimation.fit import Options, SearchOptions
from mfergm_cli.estimation.registry import ESTIMATORS, check_applies
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.study.config.design import Design
from mfergm_cli.study.config.design_keys import DesignKeys, check_levels
from mfergm_cli.study.config.methods import FUNCTION, Method
from mfergm_cli.study.config.r_model import R_ERGM, ROptions, r_terms
from mfergm_cli.study.config.restricted import restricted_model
from mfergm_cli.study.config.schema import listed
from mfergm_cli.terms.formula.parsing import Term, parse_formula, parse_terms
from mfergm_cli.validation import ConfigError, KeyPath, at_key, checked
from mfergm_cli.workers.source import UserFunction

_OPTIONS = {name: each.options for name, each in ESTIMATORS.items()} | {R_ERGM: ROptions}
_LONGEST_LABEL = 120
_MOST_FUNCTION_NODES = 10_000  # its adjacency matrix then takes 800 MB


def check_method(method: Method, design: Design, n: int) -> None:
    """Refuse what this method could never fit."""
    model = design.model(n, method=method)
    if isinstance(method.options, ROptions):
        r_terms(model)
    elif method.is_ours:
        check_applies(method.estimator, model, method.options, unobserved=bool(design.unobserved))
    elif model.n > _MOST_FUNCTION_NODES:
        raise InputError(
            f"a function is given a dense matrix, so it takes at most {_MOST_FUNCTION_NODES:,} "
            f"nodes, not {model.n:,}. Take smaller or fewer networks."
        )


def _stored_additions(settings: dict[str, Any]) -> dict[str, Any]:
    """Takes from a manifest's entry what `_as_the_study_asks` gave its method."""
    tests = tuple(settings.pop("lr_tests", {}).items())
    return {"check": settings.pop("checked", False), "lr_tests": tests}


class MethodKeys:
    def __init__(self, keys: DesignKeys, designs: list[Design]) -> None:
        """`designs` has one for each shape of model in the grid."""
        self._keys, self._designs = keys, designs

    def resolve(self, written: Any) -> tuple[dict[str, Method], tuple[str, ...]]:
        """The methods by label, and a note on each default that is left out."""
        methods, notes = self._defaults() if written is None else (self._listed(written), ())
        tested = {name for method in methods.values() for name, _ in method.lr_tests}
        has_function = any(method.function for method in methods.values())
        for name in self._lr_tests() if self._keys.folder and not has_function else ():
            if name not in tested:
                raise ConfigError(
                    ("tests", name),
                    "no estimator has the likelihood of a model with these coefficients. Check "
                    "their names, add mcmc-mle, or use method: wald.",
                )
        return methods, notes

    def _lr_tests(self) -> dict[str, str]:
        return {
            name: str(test.get("restrictions"))
            for name, test in (self._keys.shape.tests or {}).items()
            if isinstance(test, dict) and test.get("method") == "lr"
        }

    def _listed(self, written: Any) -> dict[str, Method]:
        entries: dict[str, tuple[KeyPath, Any]] = {}
        for position, item in enumerate(listed(written)):
            if not isinstance(item, str | dict):
                raise ConfigError(("estimators", position), "list names, as in [mple, mcmc-mle].")
            for label, options in ({item: None} if isinstance(item, str) else item).items():
                path = ("estimators", *([position] * isinstance(written, list)), label)
                if label in entries:
                    raise ConfigError(
                        path, "this is listed twice. Give the second one its own label."
                    )
                entries[label] = path, options
        if not entries:
            raise ConfigError(("estimators",), "list at least one, or remove the key to get all.")
        return {label: self._method(label, *entry) for label, entry in entries.items()}

    def _defaults(self) -> tuple[dict[str, Method], tuple[str, ...]]:
        methods, notes = {}, []
        for name, estimator in ESTIMATORS.items():
            if "study" not in estimator.default_in:
                continue
            method = Method(name, estimator.options())
            try:
                for design in self._designs:
                    check_method(method, design, self._keys.sizes[-1])
            except InputError as error:
                notes.append(f"Leaving out {name}: {error}")
            else:
                methods[name] = self._as_the_study_asks(method)
        if not methods:
            raise ConfigError(("parameters",), f"no estimator applies. {notes[0]}")
        return methods, tuple(notes)

    def _method(self, label: str, path: KeyPath, written: Any) -> Method:
        with at_key(*path):
            if not label.strip() or not label.isprintable() or len(label) > _LONGEST_LABEL:
                raise InputError(f"a label needs 1 to {_LONGEST_LABEL} printable characters.")
            if not isinstance(written, dict | None):
                raise InputError("give options as a mapping, as in {start: truth}, or none.")
            settings = dict(written or {})
            formula = settings.pop("terms", None)
            extra = [settings.pop(key, None) for key in ("extra_attributes", "extra_pairs")]
            method = self._estimator(label, path, settings)
        with at_key(*path, "terms"):
            method = replace(method, terms=self._terms(formula))
            method = self._with_laws(method, *extra)
            models = [self._model(method, design) for design in self._designs]
        if self._keys.folder and method.is_ours:  # what is stored was checked when written
            with at_key(*path):
                for model in models:
                    check_applies(method.estimator, model, method.options)
            method = self._as_the_study_asks(method)
        if isinstance(method.options, SearchOptions) and method.start != "truth":
            with at_key(*path, "start"):
                method.options.given_start(models[0])
        return method

    def _as_the_study_asks(self, method: Method) -> Method:
        """With the study's check, and those of its likelihood-ratio tests that it can make."""
        shape, estimator, tests = self._keys.shape, ESTIMATORS[method.estimator], []
        for name, text in self._lr_tests().items():
            models = [design.model(self._keys.sizes[0], method=method) for design in self._designs]
            try:
                restrictions = [parse_restrictions(text, model.names) for model in models]
            except InputError:  # the test is of another column's model
                continue
            with at_key("tests", name):
                for each in zip(models, restrictions, strict=True):
                    restricted_model(*each)
            has_likelihood = estimator.own_likelihood or any(map(estimator.is_mle, models))
            if has_likelihood and not is_as_published(method.options):
                tests.append((name, text))
        return replace(method, check=shape.check, lr_tests=tuple(sorted(tests)))

    def _estimator(self, label: str, path: KeyPath, settings: dict[str, Any]) -> Method:
        is_function = FUNCTION in settings
        if is_function and "estimator" in settings:
            raise InputError("this has both `function` and `estimator`. Keep one.")
        name = FUNCTION if is_function else str(settings.pop("estimator", label))
        if label in _OPTIONS and name != label:
            raise InputError(f"a table would show {name} as {label}. Choose another label.")
        if not is_function:
            for key in settings if name not in _OPTIONS else ():
                if (hint := suggest(key, [FUNCTION, "estimator"])).startswith("Did"):
                    raise ConfigError((*path, key), f"unknown key. {hint}")
            if name not in _OPTIONS:
                raise InputError(f"unknown estimator '{name}'. {suggest(name, _OPTIONS)}")
            stored = {} if self._keys.folder else _stored_additions(settings)
            return Method(name, checked(_OPTIONS[name], settings, path), **stored)
        reference = settings.pop(FUNCTION)
        ours = {key: settings.pop(key) for key in Options.model_fields if key in settings}
        # In a manifest, `depends` is an option that an older release passed to the function.
        depends = settings.pop("depends", None) if self._keys.folder else None
        with at_key(*path, FUNCTION):
            function = UserFunction.parse(reference, settings, self._keys.folder, depends)
        return Method(name, checked(Options, ours, path), function=function)

    def _terms(self, formula: Any) -> tuple[Term, ...]:
        if formula is None:
            return ()
        if not formula or not all(isinstance(each, str) for each in listed(formula)):
            raise InputError("give a formula, as in edges + nodematch(x).")
        parse = parse_formula if isinstance(formula, str) else parse_terms
        terms = parse(formula, defined=self._keys.defined_names)
        for term in terms:
            if term.is_offset and term not in dict(self._designs[0].parameters):
                raise InputError(f"{term} takes its value from parameters. List it there too.")
        return terms

    def _with_laws(self, method: Method, attributes: Any, pairs: Any) -> Method:
        """A manifest writes a method's own laws beside it, since the config may drop them."""
        keys, truth = self._keys, self._designs[0].population
        if not all(isinstance(each, dict | None) for each in (attributes, pairs)):
            raise InputError("give the laws under the config's attributes and pairs.")
        if attributes or pairs:
            laws = {name: keys.law(name, law) for name, law in (attributes or {}).items()}
            pair_laws = {name: keys.pair_law(law) for name, law in (pairs or {}).items()}
        else:
            laws, pair_laws = map(dict, keys.laws_of(method.terms))  # type: ignore[assignment]
            if method.function:  # it is shown all that the config declares
                laws |= keys.laws if keys.shape.attributes else {}
                pair_laws |= keys.pair_laws
        used, used_pairs = dict(truth.laws), dict(truth.pair_laws)
        return replace(
            method,
            laws=tuple(each for each in sorted(laws.items()) if each[0] not in used),
            pair_laws=tuple(
                each for each in sorted(pair_laws.items()) if each[0] not in used_pairs
            ),
        )

    def _model(self, method: Method, design: Design) -> Ergm:
        population, sizes = (
            design.population.adding(method.laws, method.pair_laws),
            self._keys.sizes,
        )
        self._keys.check_size(population)
        for term in method.terms:
            check_levels(term, population)
        model = design.model(sizes[0], method=method)
        if method.terms and design.model(sizes[-1], method=method).names != model.names:
            raise InputError("these terms have other coefficients at each size. Give one size.")
        return model
