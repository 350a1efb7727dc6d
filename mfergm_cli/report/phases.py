"""Moved to study/constants.py."""

from mfergm_cli.study.constants import phases_record

__all__ = ["phases_record"]
