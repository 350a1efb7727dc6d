"""Monte Carlo studies and fits of exponential random graph models.

The public names load on first use, so that `mfergm --help` need not wait for numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mfergm_cli.errors import InputError, RunError

if TYPE_CHECKING:
    from mfergm_cli.api.fitting import Comparison, Counts, FitResult, count, fit
    from mfergm_cli.api.studies import (
        MeetingGame,
        Network,
        estimate,
        export,
        load_model,
        phases,
        psi,
        run,
        simulate,
        table,
    )

__version__ = "0.1.0"
__all__ = [
    "Comparison",
    "Counts",
    "FitResult",
    "InputError",
    "MeetingGame",
    "Network",
    "RunError",
    "count",
    "estimate",
    "export",
    "fit",
    "load_model",
    "phases",
    "psi",
    "run",
    "simulate",
    "table",
]
_OF_FITS = ("Comparison", "Counts", "FitResult", "count", "fit")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # A fit need not wait for the libraries that studies use.
    module = "fitting" if name in _OF_FITS else "studies"
    return getattr(import_module(f"mfergm_cli.api.{module}"), name)
