"""Moved to workers/source.py."""

from mfergm_cli.workers.source import UserFunction

__all__ = ["UserFunction"]
