"""From a YAML file, or a mapping of the same shape, to a checked study."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mfergm_cli.config.design import Column, Design, Sampler, Study
from mfergm_cli.config.laws import AttributeLaw
from mfergm_cli.config.schema import (
    MAX_REPLICATIONS,
    ConfigError,
    ConfigShape,
    SamplerShape,
    checked,
)
from mfergm_cli.config.yaml_text import MAX_BYTES, KeyPath, load_yaml
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.estimators.fit import SearchOptions
from mfergm_cli.estimators.registry import ESTIMATORS, find_estimator
from mfergm_cli.files.text import read_text
from mfergm_cli.meanfield import scope
from mfergm_cli.model.model import Model
from mfergm_cli.model.space import Space
from mfergm_cli.terms.build import MAX_COEFFICIENTS, Context, expand
from mfergm_cli.terms.formula import Term, parse_terms

_DEFAULT_ATTRIBUTES = {"x": {"bernoulli": 0.5}}
_PAPERS_INTERVAL = 10_000
_LONGEST_NAME = 120


def read_study(
    config: Path | Mapping[str, Any],
    sizes: list[int] | None = None,
    replications: int | None = None,
) -> Study:
    """`sizes` and `replications` replace the config's."""
    lines: dict[KeyPath, int]
    if isinstance(config, Mapping):
        source, stem, data, lines = "the config", "study", _plain(config), {}
    else:
        source, stem = str(config), config.stem
        text, guesses = read_text(config, max_bytes=MAX_BYTES)
        data, lines = load_yaml(text, source)
        if guesses and not repr(data).isascii():
            warnings.warn(
                f"{source} is not UTF-8, so its names may be misread. Save it as UTF-8.",
                stacklevel=2,
            )
    if not isinstance(data, dict):
        problem = "is empty" if data is None else "is not a mapping of keys to values"
        raise InputError(f"{source} {problem}. `mfergm init` writes a config to start from.")
    try:
        shape = checked(ConfigShape, data)
        counts = _replications(shape, None, None)
        if sizes or replications:
            counts = _replications(shape, sizes, replications)
        return _study(shape, stem, counts)
    except ConfigError as error:
        path = error.path
        line = next((lines[path[:k]] for k in range(len(path), 0, -1) if path[:k] in lines), None)
        key = ".".join(str(part) for part in path if isinstance(part, str))
        place = ", ".join(filter(None, [source, f"line {line}" if line else "", key]))
        raise InputError(f"{place}: {error}") from None


def _plain(value: Any) -> Any:
    """A notebook's tuples, ranges and numpy values, as YAML would have given them."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(each) for each in value] if isinstance(value, list | tuple | range) else value


def check_name(name: str) -> None:
    """A study's name is a folder directly inside the results folder."""
    is_plain = name.isprintable() and name == name.strip() and Path(name).name == name
    if not is_plain or name[:1] in ("", ".") or len(name.encode()) > _LONGEST_NAME:
        raise InputError(
            f"{name[:_LONGEST_NAME]!r} cannot name a folder. Use up to {_LONGEST_NAME} printable "
            "characters, without slashes or a leading dot."
        )


@contextmanager
def _at(*path: str | int) -> Iterator[None]:
    try:
        yield
    except ConfigError:
        raise
    except InputError as error:
        raise ConfigError(path, str(error)) from None


def _study(shape: ConfigShape, stem: str, counts: dict[int, int]) -> Study:
    name = stem if shape.name is None else shape.name
    with _at("name"):
        check_name(name)
    design = _design(shape, list(counts))
    with _at("parameters"):
        model = design.model(min(counts))
    return Study(name, design, counts, shape.summary, _columns(shape.estimators, model))


def _replications(shape: ConfigShape, sizes: list[int] | None, count: int | None) -> dict[int, int]:
    if len(set(shape.sizes)) < len(shape.sizes):
        raise ConfigError(("sizes",), "a size is listed twice. Keep one.")
    wanted, planned = sorted(set(sizes or shape.sizes)), count or shape.replications
    try:
        checked(ConfigShape, {"parameters": {"edges": 0}, "sizes": wanted, "replications": planned})
    except ConfigError as error:
        raise InputError(f"--{error.path[0]} {error}") from None
    if isinstance(planned, int):
        counts = dict.fromkeys(wanted, planned)
    else:
        for n in planned.keys() - set(map(str, shape.sizes)):
            raise ConfigError(("replications", n), "this is not one of the sizes. Remove it.")
        for n in set(map(str, wanted)) - planned.keys():
            raise ConfigError(("replications",), f"there is no count for size {n}. Add one.")
        counts = {n: planned[str(n)] for n in wanted}
    if sum(counts.values()) > MAX_REPLICATIONS:
        raise ConfigError(
            ("replications",),
            f"the sizes add up to {sum(counts.values()):,} replications, and the limit is "
            f"{MAX_REPLICATIONS:,}. Ask for fewer.",
        )
    return counts


def _design(shape: ConfigShape, sizes: list[int]) -> Design:
    laws = {}
    for name, written in (shape.attributes or _DEFAULT_ATTRIBUTES).items():
        with _at("attributes", name):
            laws[name] = law = AttributeLaw.parse(written)
            if law.kind == "r_bernoulli" and shape.redraw_attributes:
                raise InputError("r_bernoulli is one fixed draw. Use bernoulli to redraw it.")
            if law.kind == "values" and sizes != [len(law.arguments)]:
                count = len(law.arguments)
                raise InputError(f"there are {count} values, so sizes must be [{count}].")
    keys, parameters = list(shape.parameters), []
    for position, (key, values) in enumerate(shape.parameters.items()):
        with _at("parameters", key):
            term = parse_terms(keys[: position + 1])[-1]
            parameters.append((term, tuple(value + 0.0 for value in values)))
            if sum(len(each) for _, each in parameters) > MAX_COEFFICIENTS:
                raise InputError(f"a model has at most {MAX_COEFFICIENTS} coefficients.")
            _check_term(term, values, laws, sizes[0])
    used = {name for term, _ in parameters for name in term.attributes}
    return Design(
        tuple(parameters),
        shape.scale,
        tuple((name, laws[name]) for name in sorted(laws) if name in used),
        shape.redraw_attributes,
        shape.seed,
        _sampler(shape),
    )


def _check_term(term: Term, values: list[float], laws: dict[str, AttributeLaw], n: int) -> None:
    attributes = {}
    for name in term.attributes:
        if name not in laws:
            raise InputError(f"'{name}' is not under attributes. {suggest(name, laws)}")
        if term.is_categorical and laws[name].is_continuous:
            raise InputError(f"'{name}' is continuous. Use nodecov or absdiff.")
        attributes[name] = laws[name].draw(n, np.random.default_rng(0))
    names = [column.name for column in expand(term, Context(Space(n), attributes))]
    if len(values) != len(names):
        raise InputError(
            f"give one value for each of {', '.join(names)}: {len(names)}, not {len(values)}."
        )


def _sampler(shape: ConfigShape) -> Sampler:
    sampler = checked(SamplerShape, shape.sampler or {}, ("sampler",))
    if sampler.chain == "independent":
        if sampler.interval is not None:
            raise ConfigError(("sampler", "interval"), "this needs `chain: single`. Add that.")
        return Sampler(burn_in=sampler.burn_in)
    if shape.redraw_attributes:
        raise ConfigError(
            ("redraw_attributes",), "a single chain has one set of attributes. Drop one of the two."
        )
    return Sampler("single", sampler.burn_in, sampler.interval or _PAPERS_INTERVAL)


def _columns(written: Any, model: Model) -> dict[str, Column]:
    if written is None:
        written = [
            name
            for name, estimator in ESTIMATORS.items()
            if not (estimator.is_mean_field and model.weighted_terms)
        ]
    entries: dict[str, tuple[KeyPath, Any]] = {}
    for position, item in enumerate(written if isinstance(written, list) else [written]):
        if not isinstance(item, str | dict):
            raise ConfigError(("estimators", position), "list names, as in [mple, mcmc-mle].")
        for label, options in ({item: None} if isinstance(item, str) else item).items():
            path = ("estimators", *([position] * isinstance(written, list)), label)
            if label in entries:
                raise ConfigError(path, "this is listed twice. Give the second one its own label.")
            entries[label] = path, options
    if not entries:
        raise ConfigError(("estimators",), "list at least one, or remove the key to get all.")
    return {label: _column(label, *entry, model) for label, entry in entries.items()}


def _column(label: str, path: KeyPath, written: Any, model: Model) -> Column:
    with _at(*path):
        if not label.strip() or not label.isprintable() or len(label) > _LONGEST_NAME:
            raise InputError(f"a label needs 1 to {_LONGEST_NAME} printable characters.")
        if not isinstance(written, dict | None):
            raise InputError("give options as a mapping, as in {start: truth}, or none.")
        settings = dict(written or {})
        name = str(settings.pop("estimator", label))
        if label in ESTIMATORS and name != label:
            raise InputError(f"a table would show {name} as {label}. Choose another label.")
        options = checked(find_estimator(name).options, settings, path)
        if find_estimator(name).is_mean_field and scope.refusal(model):
            scope.check(name, model)
    if isinstance(options, SearchOptions) and options.start != "truth":
        with _at(*path, "start"):
            options.given_start(model)
    return Column(name, options)
