"""The `utminer` command and the spark-submit jobs. Imports stay light until a command runs."""

from utminer_core.cli.entry import main, run_job

__all__ = ["main", "run_job"]
