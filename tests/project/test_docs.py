"""The manual's commands run, and print what it says they print."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from utminer_core.commands import KEYWORD_FLAGS

from support.data import PROJECT, program
from support.postgres import postgres

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]


TUTORIALS = ("tutorial", "tutorial-nightly", "tutorial-research")
QUESTIONS = ("thresholds", "bundles", "partners", "groups")
LOOK_UP = ("inputs", "columns", "reference", "checks", "layouts", "reports")
RUN = ["README.md", *(f"docs/{name}.md" for name in (*TUTORIALS, *QUESTIONS, *LOOK_UP))]
NIGHTLY = "docs/tutorial-nightly.md"  # test_yarn.py runs its step on YARN
ON_SPARK = ("docs/cluster.md", "docs/storage.md")
IN_NEW_PROCESSES = ("README.md", *ON_SPARK)  # the others share this one, which has started already
SLOW_SPARK = [pytest.mark.spark, pytest.mark.slow]
BASH = ("bash", "-ec")


def squeezed(line):
    return " ".join(line.split())


def blocks_of(page):
    """Sketches that cannot run have another language, or none."""
    return re.findall(r"(?ms)^```(sh|python|text)\n(.*?)^```", (PROJECT / page).read_text())


def output_of(*command):
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout


def output_of_shell_block(code, cli):
    """Run a block's plain utminer commands in this process, and the rest in a shell."""
    for part in re.split(r"(?m)^(utminer [^|>\n]*)$", code.replace("\\\n", " ")):
        if re.fullmatch(r"utminer [^|>\n]*", part):
            run = cli(*shlex.split(part, comments=True)[1:])
            assert run.status == 0, run.err
            yield run.out
        elif part.strip():
            yield output_of(*BASH, part)


@pytest.fixture
def database():
    with postgres() as server:
        server.psql(
            "CREATE TABLE sales AS SELECT 1 order_id, 'tea' sku, 2 amount, date '2026-01-31' AS day"
        )
        yield server.url


@pytest.mark.parametrize(
    ("page", "with_spark"),
    [(page, False) for page in RUN]
    + [pytest.param(page, True, marks=SLOW_SPARK) for page in [*IN_NEW_PROCESSES, NIGHTLY]],
)
def test_examples(page, with_spark, tmp_path, monkeypatch, cli, capsys, request):
    if with_spark:
        program("java")
    if "$DATABASE" in (PROJECT / page).read_text():
        monkeypatch.setenv("DATABASE", request.getfixturevalue("database"))
    for folder in ("conf", "jobs", "scripts", ".venv"):
        (tmp_path / folder).symlink_to(PROJECT / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    blocks = [block for block in blocks_of(page) if with_spark or "jobs/submit" not in block[1]]
    assert blocks
    printed = ""
    for language, code in blocks:
        if language == "text":
            lines = list(map(squeezed, printed.splitlines()))
            assert [line for line in map(squeezed, code.splitlines()) if line not in lines] == []
        elif page in IN_NEW_PROCESSES:
            printed = output_of(*([sys.executable, "-c"] if language == "python" else BASH), code)
        elif language == "python":
            capsys.readouterr()
            exec(code, {})
            printed = capsys.readouterr().out
        else:
            printed = "".join(output_of_shell_block(code, cli))


def test_every_option_has_an_example():
    pages = map(blocks_of, [*RUN, *ON_SPARK])
    code = "".join(code for blocks in pages for language, code in blocks if language != "text")
    used = {*re.findall(r"--([\w-]+)", code), *re.findall(r"(\w+)=", code)}
    names = [*(flag.name for flag in KEYWORD_FLAGS), "config", "report", "quiet", "json", "group"]
    assert [name for name in names if not {name, name.replace("_", "-")} & used] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
