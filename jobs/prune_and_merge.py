"""Stage 2: drop unpromising items and merge baskets, into --work-dir."""

from utminer_core.cli import run_job

if __name__ == "__main__":
    run_job("prune_and_merge")
