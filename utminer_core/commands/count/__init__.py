"""`count`: how many itemsets a question has."""

from utminer_core.commands.declaration import Command
from utminer_core.options.flags import ACROSS, QUESTION

COMMAND = Command(
    name="count",
    summary="Count the itemsets without storing them. --max-itemsets does not apply.",
    examples=["count chess.txt.gz --min-utility 10%"],
    flags=[QUESTION, ACROSS],
)
