"""Monte Carlo studies and fits of exponential random graph models: the names of `mfergm_cli`."""

from mfergm_cli import __all__, __dir__, __getattr__, __version__  # noqa: F401
from mfergm_cli.errors import InputError, RunError  # noqa: F401
