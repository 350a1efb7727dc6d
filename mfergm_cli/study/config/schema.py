"""The shape of a config: its keys, and the kind of value that each takes."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from mfergm_cli.model.scales import Scale

MAX_NODES = 200_000  # in one replication
MAX_REPLICATIONS = 10_000_000
DEFAULT_LEVEL = 0.05
_SWITCHES = {"yes": True, "on": True, "no": False, "off": False}

Summary = Literal["mad", "quantiles", "performance", "tests"]


def listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def as_switch(value: Any) -> Any:
    return _SWITCHES.get(value.lower(), value) if isinstance(value, str) else value


Size = Annotated[int, Field(ge=3, le=MAX_NODES)]
Sizes = Annotated[list[Size], BeforeValidator(listed), Field(min_length=1, max_length=200)]
Count = Annotated[int, Field(ge=1, le=MAX_REPLICATIONS)]
Updates = Annotated[int, Field(ge=1, le=10**15)]
Switch = Annotated[bool, BeforeValidator(as_switch)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class SamplerShape(_Strict):
    chain: Literal["independent", "single"] = "independent"
    burn_in: Annotated[int, Field(ge=0, le=10**15)] | None = None
    interval: Updates | None = None
    sweeps: Annotated[int, Field(ge=0, le=10**8)] | None = None


class NamedTest(_Strict):
    """A hypothesis whose rejections a study counts."""

    restrictions: Annotated[str, Field(min_length=1)]  # such as "twostars = 0, triangles = 0"
    method: Literal["wald", "lr"] = "wald"


class ConfigShape(_Strict):
    name: str | None = None
    parameters: Annotated[dict[str, Any], Field(min_length=1)]
    scale: Scale = "published"
    attributes: dict[str, Any] | None = None
    pairs: dict[str, Any] | None = None
    redraw_attributes: Switch = False
    directed: Switch = False
    bipartite: Any = None
    constraints: str | None = None
    networks: Any = None
    groups: dict[str, Any] | None = None
    waves: Any = None
    first_wave: Any = None
    fixed_ties: Any = None
    define: dict[str, Any] | None = None
    defined_values: dict[str, str] = {}  # which only a manifest has
    generator: Any = None
    hidden: Annotated[list[str], BeforeValidator(listed)] = []
    unobserved: Any = 0
    grid: dict[str, Any] | None = None
    sizes: Sizes | None = None
    replications: Count | dict[str, Count] = 1000
    seed: Annotated[int, Field(ge=0)] = 0
    summary: Summary = "mad"
    level: Annotated[float, Field(gt=0, lt=1)] = DEFAULT_LEVEL
    tests: dict[str, Any] | None = None
    check: Switch = False
    sampler: dict[str, Any] | None = None
    estimators: Any = None
