"""Moved to workers/pool.py."""

from mfergm_cli.workers.pool import Pool, Task, one_thread

__all__ = ["Pool", "Task", "one_thread"]
