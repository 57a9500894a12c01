"""The whole pipeline: spark-submit jobs/mine.py INPUT... -o OUT, with `utminer mine`'s flags."""

from utminer_core.cli import run_job

if __name__ == "__main__":
    run_job()
