"""`score`: an earlier result, measured on other data."""

from collections.abc import Mapping
from typing import Any

from utminer_core.commands.declaration import Command
from utminer_core.errors import InputError
from utminer_core.options.flags import MEASURING, QUESTION
from utminer_core.options.keywords import RunKeywords


class ScoreKeywords(RunKeywords, total=False):
    measures: bool


def refuse_question(keywords: Mapping[str, Any]) -> None:
    """Refuse these keywords in Python. In a job file they are for the command that mines."""
    for name in QUESTION.names:
        if keywords.get(name):
            raise InputError(f"score measures all of a result, so it takes no {name}")


COMMAND = Command(
    name="score",
    summary="Check a stored result on other data: what held, or how well it recommends.",
    examples=["score march april.csv", "score out holdout.csv --report check.html"],
    flags=[MEASURING],
    result_kinds=["scores"],
    takes_result=True,
)
