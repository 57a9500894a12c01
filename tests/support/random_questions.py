"""Random data, and questions whose options are drawn independently of each other.

A limit is drawn near the figure of an itemset that occurs, the witness. Limits drawn blindly would
leave most answers empty once several meet, and would seldom fall where a bound is just reached.
"""

from fractions import Fraction

from utminer_core.kernel.ut_miner.miner import Techniques

from support import brute_force as definition

_CHANCES_OF_AN_OPTION = [0.2, 0.35, 0.5]  # with few, the search goes deep; with many, they meet
_VALUES = [[1], [0, 1], [1, 2], [1, 3, 9], range(1, 10), range(90, 150), [-1, 1, 1], range(-6, 10)]


def draw_baskets(source, for_bounds=False):
    """Baskets of a shape that leads the search to one shortcut or another."""
    values, items = source.choice(_VALUES), range(source.choice([4, 5, 6, 7, 8, 9, 9, 9]))
    items = range(9) if for_bounds else items

    def basket(share):
        held = [item for item in items if source.random() < share] or [source.choice(items)]
        return {item: source.choice(values) for item in held}

    if for_bounds:  # long rows with gaps
        return [basket(0.75) for _ in range(source.randint(12, 18))]
    count, share = source.choice(
        [
            (source.randint(1, 3), 1),  # single paths
            (source.randint(2, 5), 0.85),  # few rows, for a table of them
            (source.randint(6, 14), 0.7),
            (source.randint(6, 20), 0.35),
        ]
    )
    return [basket(share) for _ in range(count)] + [
        basket(0.3) for _ in range(source.choice([0, 0, 1, 4]))
    ]


def draw_techniques(source, for_bounds):
    """The defaults, or settings under which small data takes the ways of wide data."""
    if for_bounds:
        cells = {"group_cells": 1000.0, "row_group_cells": source.choice([0.0, 0.0, 1000.0])}
        return Techniques(table_items=0, wide_from=1, least_row_group=1, **cells)
    if source.random() < 0.2:
        return Techniques()
    return Techniques(
        table_items=source.choice([0, 0, 2, 12]),
        project_from=source.choice([0.0, 1.0, 2.0]),
        wide_from=source.choice([1, 1, 1, 3, 48]),
        narrow=source.random() < 0.8,
        gap_bound=source.random() < 0.8,
        group_cells=source.choice([0.25, 2.0, 1000.0]),
        row_group_cells=source.choice([0.0, 0.0, 1.0, 4.0, 1000.0]),
        least_row_group=1,
        reorder=source.random() < 0.8,
        single_path=source.random() < 0.8,
    )


def possible_options(source, baskets, command, for_bounds):
    """A value for each option of the command that decides its rows."""
    basket = source.choice(baskets)
    witness = source.sample(sorted(basket), source.randint(1, len(basket)))
    # Bounds cut only where little qualifies.
    if for_bounds and (best := definition.brute_force(baskets, top_k=5)):
        witness = list(source.choice(best)[0])
    earned = definition.earnings(baskets, witness)
    support = len(definition.holding(baskets, witness))
    others = sorted({item for one in baskets for item in one} - set(witness)) or [99]
    least_length = 1 if command in ("mine", "count") else 2

    def near(figure, least=1):
        return max(figure + source.choice([-2, -1, 0, 0, 0, 1]), least)

    def share_near(part, whole):
        percent = 100 * Fraction(part, max(whole, 1)) // 1
        return f"{min(near(source.choice([percent, percent, percent // 2])), 100)}%"

    options = {
        "min_utility": near(sum(earned)),
        "top_k": source.choice([1, 2, 3, 7, 25]),
        "min_length": near(len(witness)),
        "max_length": near(len(witness) + 1, least_length),
        "min_support": near(support),
        "min_contribution": source.choice(
            [share_near(min(earned), sum(earned)), f"{100 // len(witness)}%"]
        ),
        "min_all_confidence": share_near(support, definition.commonest(baskets, witness)),
        "contains": source.sample(witness, min(source.randint(1, 2), len(witness))),
        "exclude": source.sample(others, min(source.randint(1, 2), len(others))),
        "across": dict(enumerate(source.choices("ABCDEFGH"[: source.randint(2, 8)], k=9))),
        "closed": True,
        "maximal": True,
    }
    if command == "rules":
        options |= {
            "min_confidence": source.choice(["10%", "50%", "100%"]),
            "min_lift": source.choice([0.5, 1, 1.25]),
            "antecedent": witness[1 : source.randint(2, 3)] or others[:1],
            "consequent": witness[0],
        }
    if command == "bundles":
        options |= {
            "candidates": source.randint(1, 30),
            "min_adjusted_lift": source.choice([0.5, 1, 1.25]),
            "significance": source.choice([0.9, 1]),
            "per_item": source.randint(0, 2),
        }
    return options


def draw_question(source, options, for_bounds):
    """Some of these options, without the combinations that are refused."""
    chances = dict.fromkeys(options, source.choice(_CHANCES_OF_AN_OPTION))
    chances |= {"min_utility": 1, "across": 0.1} if for_bounds else {}
    asked = {name: one for name, one in options.items() if source.random() < chances[name]}
    if "closed" in asked and "maximal" in asked:
        del asked[source.choice(["closed", "maximal"])]
    if "max_length" in asked:
        needed = max(asked.get("min_length", 1), len(asked.get("antecedent", ())) + 1)
        asked["max_length"] = max(asked["max_length"], needed)
    if set(asked.get("antecedent", ())) & set(asked.get("exclude", ())):
        del asked["exclude"]
    return asked
