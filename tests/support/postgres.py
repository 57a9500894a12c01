"""A real PostgreSQL server on loopback, which asks for a password."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from support.data import program
from support.services import free_port

PASSWORD = "hush-hush"


class Server(NamedTuple):
    programs: Path
    port: int

    @property
    def url(self):
        return f"postgresql://shop:{PASSWORD}@127.0.0.1:{self.port}/postgres"

    def psql(self, statements):
        """The rows that PostgreSQL's own client prints, each as a tuple of text."""
        command = [self.programs / "psql", "-XqAtz", "-v", "ON_ERROR_STOP=1", self.url]
        done = subprocess.run(command, input=statements, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return [tuple(line.split("\0")) for line in done.stdout.splitlines()]


@contextmanager
def postgres():
    debians = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    programs = Path(program("initdb", *debians)).resolve().parent
    # The server refuses to run as root, and another user cannot enter pytest's folders.
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(name, *arguments):
            command = [programs / name, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        Path(folder, "password").write_text(PASSWORD)
        run("initdb", "-U", "shop", "--pwfile=password", "-A", "md5", "-E", "UTF8", "--no-sync")
        settings = f"-h 127.0.0.1 -p {(port := free_port())} -k '' -F -c TimeZone=UTC"
        run("pg_ctl", "start", "--wait", "--log", "log", "-o", settings)
        try:
            yield Server(programs, port)
        finally:
            run("pg_ctl", "stop", "--mode", "immediate")
