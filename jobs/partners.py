"""For every item, the items that are most often bought with it."""

from utminer_core.cli import run_job

if __name__ == "__main__":
    run_job("partners")
