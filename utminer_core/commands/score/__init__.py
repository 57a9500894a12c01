"""`score`: an earlier result, measured on other data."""

from utminer_core.commands.declaration import Command
from utminer_core.options.flags import MEASURING
from utminer_core.options.keywords import RunKeywords


class ScoreKeywords(RunKeywords, total=False):
    measures: bool


COMMAND = Command(
    name="score",
    summary="Check a stored result on other data: what held, or how well it recommends.",
    examples=["score march april.csv", "score out holdout.csv --report check.html"],
    flags=[MEASURING],
    result_kinds=["scores"],
    takes_result=True,
)
