"""Stage 3: partition the merged baskets in --work-dir by header item, mine, and write -o OUT."""

from utminer_core.cli import run_job

if __name__ == "__main__":
    run_job("partition_and_mine")
