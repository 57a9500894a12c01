"""Starting a command, and turning how it ended into a message and an exit status."""

import gc
import io
import os
import signal
import sys
import threading
from contextlib import suppress

import click

from utminer_core.cli.commands import app, job_app
from utminer_core.errors import UTMinerError, exit_status, without_secrets
from utminer_core.system.memory import keep_freed_memory


def main() -> None:
    # Start-up is most of a small run. Collecting the imports' objects would add a third to it,
    # and nothing here needs the threads that NumPy's BLAS would start.
    gc.set_threshold(1_000_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    keep_freed_memory()
    status = run(app, sys.argv[1:], "utminer")
    gc.freeze()  # spares Python a last collection
    _end(status)


def run_job(stage: str | None = None) -> None:
    _end(run(job_app(stage), sys.argv[1:], os.path.basename(sys.argv[0])))


def run(command: click.Command, arguments: list[str], name: str) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack an item's letters
    with suppress(ValueError):  # only the main thread may set a handler
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # as schedulers stop a job
    try:
        with command.make_context(name, list(arguments)) as context:
            command.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as ending:
        return ending.exit_code
    except click.UsageError as error:
        _complain(f"error: {error.format_message()}")
        _complain(f"Try '{error.ctx.command_path if error.ctx else name} -h' for help.")
        return 2
    except KeyboardInterrupt as interruption:
        _complain("interrupted")
        return exit_status(interruption)
    except BrokenPipeError:  # as with `| head`; Python would complain again when it flushes
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (UTMinerError, OSError, MemoryError) as error:
        _complain(f"error: {str(error) or 'out of memory'}")
        return exit_status(error)
    return 0


def _complain(message: str) -> None:
    from utminer_core.results.display.formatting import printable

    print("\n".join(map(printable, without_secrets(message).split("\n"))), file=sys.stderr)


def _end(status: int) -> None:
    if not status:  # Databricks takes even sys.exit(0) for a failure
        return
    if any(thread.name.startswith("utminer") for thread in threading.enumerate()):
        # A thread may be deep in compiled code or the compiler; all is cleaned up, so do not wait.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)
