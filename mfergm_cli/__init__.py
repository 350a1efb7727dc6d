"""Monte Carlo studies and fits of exponential random graph models.

The public names load on first use, so that `mfergm --help` need not wait for numba.
"""

from typing import TYPE_CHECKING, Any

from mfergm_cli.errors import InputError, RunError

if TYPE_CHECKING:
    from mfergm_cli.api import (
        FitResult,
        MeetingGame,
        Network,
        estimate,
        export,
        fit,
        load_model,
        phases,
        psi,
        run,
        simulate,
        table,
    )

__version__ = "0.1.0"
__all__ = [
    "FitResult",
    "InputError",
    "MeetingGame",
    "Network",
    "RunError",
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


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from mfergm_cli import api

    return getattr(api, name)
