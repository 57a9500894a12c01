"""Processes that a test starts, and always ends."""

import subprocess
import time
from contextlib import contextmanager, suppress

import psutil


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


@contextmanager
def started(command, output=subprocess.PIPE):
    with psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                kill([process, *process.children(recursive=True)])


def wait_for(condition, process):
    while not (found := condition()):
        assert process.poll() is None, process.stdout and process.stdout.read()
        time.sleep(0.02)
    return found
