"""Monte Carlo studies and fits of exponential random graph models.

The public names load on first use, so that `mfergm --help` need not wait for numba.
"""

from importlib import import_module
from typing import Any

from mfergm_cli.errors import InputError, RunError

__version__ = "0.1.0"

_MODULES = {
    "api.counterfactual": "counterfactual",
    "api.fitting": "count fit load",
    "api.model": "Model",
    "api.replication": "Verification archive merge verify",
    "api.results": "Comparison Counts FitResult",
    "api.studies": "estimate export load_model phases plot psi run simulate table",
    "model.network": "Network",
    "paper.game": "MeetingGame",
    "terms.defined": "degree_term dyadic_term partner_term reciprocal_term",
}
_MODULE_OF = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = ["InputError", "RunError", *_MODULE_OF]


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'mfergm' has no attribute {name!r}")
    return getattr(import_module(f"mfergm_cli.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
