"""Every command against brute force, on questions in which every pair of options meets.

UTMINER_EXAMPLES sets the length of the run, and UTMINER_SEED draws other questions.
"""

import os
import random
from collections import Counter
from functools import partial
from itertools import combinations

import pytest
from hypothesis import settings

import utminer_core
from utminer_core.kernel.ut_miner import workspace
from utminer_core.kernel.ut_miner.miner import Miner
from utminer_core.mining.search import setup
from utminer_core.options.messages import as_flags

from support import brute_force as definition
from support.data import as_lines, as_spmf
from support.expected import close_to, in_order, listed, with_measures
from support.random_questions import draw_baskets, draw_question, draw_techniques, possible_options

QUESTIONS = 2 * settings().max_examples  # for each command
SEED = os.environ.get("UTMINER_SEED", "0")
COLUMNS = {"transaction_col": "order", "item_col": "sku", "utility_col": "profit"}
# Where the defaults of `bundles` would leave so little data no answer.
LENIENT = {"min_support": 1, "min_adjusted_lift": 0, "significance": 0}
# So few baskets seldom pass the test. `test_bundles.py` has shops that do.
UNANSWERED = {"significance"}
# A table of subsets does not know what each item earns, and a bundle always has a contribution.
NOT_REACHED = {"bundles": {"subset_tables", "row_tables"}}


def expected_rows(command, baskets, asked):
    if command == "bundles":
        return close_to(definition.bundles(baskets, **asked), 1e-9)
    if command == "rules":
        return in_order(definition.rules(baskets, **asked))
    if asked.pop("measures", False):
        return with_measures(baskets, **asked)
    return [
        {"items": list(items), "utility": utility, "support": support}
        for items, utility, support in definition.brute_force(baskets, **asked)
    ]


class RecordedMiners:
    """Gives the pipeline's miners the chosen techniques, and adds up their shortcuts."""

    def __init__(self):
        self.techniques, self.shortcuts, self._miners = None, Counter(), []

    def __call__(self, *arguments, **keywords):
        self._miners.append(Miner(*arguments, self.techniques, **keywords))
        return self._miners[-1]

    def count_shortcuts(self):
        for state in (miner.state for miner in self._miners if not miner.state.probes):
            self.shortcuts += {name: int(state[name]) for name in workspace.SHORTCUT_COUNTERS}
        self._miners.clear()


@pytest.fixture
def count(cli, write, tmp_path):
    def run(data, **keywords):
        if isinstance(data, list):
            path = write(as_spmf(data))
        else:
            data.to_pandas().to_csv(path := tmp_path / "in.csv", index=False)
        done = cli("count", path, *as_flags(keywords).split())
        assert done.status == 0, done.err
        return int(done.out)

    return run


@pytest.mark.parametrize("command", ["mine", "count", "rules", "bundles"])
def test_every_pair_of_options_equals_brute_force(command, count, monkeypatch, write):
    monkeypatch.setattr(setup, "Miner", miners := RecordedMiners())
    run = count if command == "count" else getattr(utminer_core, command)
    met, answered = set(), set()
    for number in range(QUESTIONS):
        source = random.Random(f"{SEED} {command} {number}")
        # A bundle is short, and so seldom reaches the bounds.
        for_bounds = number % (2 if command == "bundles" else 5) == 0
        baskets = draw_baskets(source, for_bounds)
        miners.techniques = draw_techniques(source, for_bounds)
        options = possible_options(source, baskets, command, for_bounds) | {"group_by": "store"}
        options |= {"measures": True} if command == "mine" else {}
        asked = draw_question(source, options, for_bounds)
        question = {name: one for name, one in asked.items() if name != "group_by"}
        if command == "bundles":
            question = LENIENT | question
            if question.get("min_length", 0) > 5:  # which the default of 20% would refuse
                question.setdefault("min_contribution", "5%")
        running = {"threads": source.randint(1, 2), "partitions": source.choice([1, 2, 5, 12])}
        if "across" in asked:
            table = ["sku,aisle", *(f"{item},{aisle}" for item, aisle in asked["across"].items())]
            running |= {"across": "aisle", "item_table": write(" / ".join(table), "items.csv")}
        ask = partial(run, **question | running)
        if "group_by" in asked:
            stores = {"a": baskets, "b": draw_baskets(source)}
            found = ask(as_lines(**stores), group_by="store", **COLUMNS)
            expected = [
                {"store": store} | row
                for store, own in stores.items()
                for row in expected_rows(command, own, dict(question))
            ]
        else:
            found, expected = ask(baskets), expected_rows(command, baskets, dict(question))
        case = number, baskets, asked, running, miners.techniques
        if command == "count":
            assert found == len(expected), case
        else:
            assert listed(found) == expected, case
        miners.count_shortcuts()
        met.update(combinations(asked, 2))
        answered.update(combinations(asked, 2) if expected else ())

    pairs = set(combinations(options, 2)) - {("closed", "maximal")}
    assert pairs - met == set()
    assert {pair for pair in pairs - answered if UNANSWERED.isdisjoint(pair)} == set()
    reached = set(workspace.SHORTCUT_COUNTERS) - NOT_REACHED.get(command, set())
    assert set(miners.shortcuts) == reached
    print(f"{command}: {QUESTIONS} questions reached {dict(miners.shortcuts)}")
