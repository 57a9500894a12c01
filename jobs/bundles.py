"""The combinations that earn the most and sell together more often than by chance."""

from utminer_core.cli import run_job

if __name__ == "__main__":
    run_job("bundles")
