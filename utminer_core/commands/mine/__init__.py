"""`mine`: the itemsets that earn the most. The other commands of itemsets build on it."""

from utminer_core.commands.declaration import Command
from utminer_core.options.flags import ACROSS, MEASURING, QUESTION

COMMAND = Command(
    name="mine",
    summary="Mine itemsets: print the best, and with -o write them all.",
    examples=[
        "mine sales.csv --min-length 2 --min-support 5 --report best.html",
        "mine sales.csv --min-length 2 --group-by store --group-by date:month",
        "mine chess.txt.gz --min-utility 500000 -o out",
        "mine orders.xlsx --transaction-col Order --item-col SKU --utility-col Profit",
    ],
    flags=[QUESTION, MEASURING, ACROSS],
    result_kinds=["itemsets"],
    has_stages=True,
)
