"""Stage 1: read the input and compute global TWU, into --work-dir."""

from utminer_core.cli import run_job

if __name__ == "__main__":
    run_job("twu")
