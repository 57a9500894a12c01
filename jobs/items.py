"""What every item earns, and what the rest of its baskets earns."""

from utminer_core.cli import run_job

if __name__ == "__main__":
    run_job("items")
