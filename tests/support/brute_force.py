"""The definitions, tried on every subset of every basket. It imports nothing from the package."""

from collections import Counter
from fractions import Fraction
from itertools import combinations
from math import comb


def brute_force(
    baskets,
    min_utility=None,
    top_k=None,
    min_length=1,
    max_length=None,
    min_support=1,
    contains=(),
    exclude=(),
    closed=False,
    maximal=False,
    min_contribution=None,
    min_all_confidence=None,
    across=None,
):
    """Rows of (items, utility, support), best first. `across` has each item's category."""
    totals = {}
    for basket in baskets:
        for itemset, earned in subsets(basket, exclude):
            utility, support = totals.get(itemset, (0, 0))
            totals[itemset] = utility + earned, support + 1
    rows = [
        (itemset, utility, support)
        for itemset, (utility, support) in totals.items()
        if (utility > 0 if min_utility is None else utility >= min_utility)
        and min_length <= len(itemset) <= (max_length or len(itemset))
        and support >= min_support
        and set(contains) <= set(itemset)
    ]
    if min_contribution:
        least = share(min_contribution)
        rows = [row for row in rows if min(earnings(baskets, row[0])) >= least * row[1]]
    if min_all_confidence:
        least = share(min_all_confidence)
        rows = [row for row in rows if row[2] >= least * commonest(baskets, row[0])]
    if across:
        rows = [row for row in rows if len({across[item] for item in row[0]}) == len(row[0])]
    if closed:
        absorbed = {
            smaller
            for itemset, (_, support) in totals.items()
            for smaller in combinations(itemset, len(itemset) - 1)
            if smaller and totals[smaller][1] == support
        }
        rows = [row for row in rows if row[0] not in absorbed]
    if maximal:
        longest_first = sorted((set(row[0]) for row in rows), key=len, reverse=True)
        rows = [row for row in rows if not any(map(set(row[0]).__lt__, longest_first))]
    rows.sort(key=lambda row: (-row[1], len(row[0]), row[0]))
    return rows[: top_k or (100 if min_utility is None else None)]


def closed_by_intersection(baskets, min_utility):
    """The closed itemsets of a few baskets, however wide: what some of them have in common."""
    common = {
        tuple(sorted(set(chosen[0]).intersection(*chosen)))
        for size in range(1, len(baskets) + 1)
        for chosen in combinations(baskets, size)
    }
    rows = [(one, sum(earnings(baskets, one)), len(holding(baskets, one))) for one in common]
    rows = [row for row in rows if row[1] >= min_utility]
    return sorted(rows, key=lambda row: (-row[1], len(row[0]), row[0]))


def subsets(basket, exclude):
    """Each non-empty subset of a basket's items, with its utility there."""
    found = [((), 0)]
    for item in sorted(basket.keys() - set(exclude)):
        found += [((*itemset, item), earned + basket[item]) for itemset, earned in found]
    return found[1:]


def share(written):
    text = str(written)
    return Fraction(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def holding(baskets, items):
    wanted = set(items)
    return [basket for basket in baskets if basket.keys() >= wanted]


def earnings(baskets, items):
    held = holding(baskets, items)
    return [sum(basket[item] for basket in held) for item in items]


def commonest(baskets, items):
    return max(sum(item in basket for basket in baskets) for item in items)


def rule(baskets, items, last):
    first, support = [item for item in items if item != last], len(holding(baskets, items))
    confidence = Fraction(support, len(holding(baskets, first)))
    return {
        "antecedent": first,
        "consequent": [last],
        "support": support,
        "utility": sum(earnings(baskets, items)),
        "confidence": confidence,
        "lift": confidence * len(baskets) / len(holding(baskets, [last])),
        "consequent_utility": earnings(baskets, items)[items.index(last)],
    }


def measures(baskets, items):
    support = len(holding(baskets, items))
    lifts = [rule(baskets, items, last)["lift"] for last in items if support and len(items) > 1]
    covered = sum(any(item in basket for item in items) for basket in baskets)
    return {
        "item_utilities": earnings(baskets, items),
        "lift": min(lifts, default=None),
        "all_confidence": Fraction(support, commonest(baskets, items) or 1),
        "bond": Fraction(support, covered or 1),
    }


def rules(baskets, min_confidence=0, min_lift=0, antecedent=(), consequent=None, **question):
    """In no order."""
    sides = [*antecedent, *[consequent] * (consequent is not None)]
    least = max(question.get("min_length", 2), 2, len(antecedent) + 1)
    itemsets = brute_force(
        baskets,
        **question | {"min_length": least, "contains": [*question.get("contains", ()), *sides]},
    )
    found = (rule(baskets, items, last) for items, _, _ in itemsets for last in items)
    return [
        row
        for row in found
        if set(antecedent) <= set(row["antecedent"])
        and consequent in (None, *row["consequent"])
        and row["confidence"] >= share(min_confidence)
        and row["lift"] >= share(min_lift)
    ]


class Basket(dict):
    """A basket with its further columns. A plain dict has none."""

    def __init__(self, items, stratum=None, customer=None, age=None):
        super().__init__(items)
        self.stratum, self.customer, self.age = stratum, customer, age


def class_of(basket):
    return len(basket).bit_length(), getattr(basket, "stratum", None)


def expected_support(baskets, rest, item):
    shares = {}
    for own_class in set(map(class_of, holding(baskets, rest))):
        alike = [basket for basket in baskets if class_of(basket) == own_class]
        lines = sum(len(basket.keys() - rest) for basket in alike)
        shares[own_class] = Fraction(len(holding(alike, [item])), lines or 1)
    return sum((len(one) - len(rest)) * shares[class_of(one)] for one in holding(baskets, rest))


def by_customer(baskets, items, weight_of=lambda basket: 1):
    """What an itemset earns from each of its customers, ascending."""
    sums = Counter()
    for at, basket in enumerate(holding(baskets, items)):
        sums[basket.customer or at] += weight_of(basket) * sum(basket[item] for item in items)
    return sorted(sums.values())


def recent_utility(baskets, items, half_life):
    def weight_of(basket):
        return 0 if basket.age is None else 0.5 ** (basket.age / half_life)

    return sum(by_customer(baskets, items, weight_of)[:-2])


def against_chance(baskets, items):
    """An itemset's adjusted lift and p-value."""
    support, lifts, p_values = len(holding(baskets, items)), [], []
    for item in items:
        rest = set(items) - {item}
        expected, trials = expected_support(baskets, rest, item), len(holding(baskets, rest))
        lifts.append(support / expected)
        p_values.append(binomial_tail(support, trials, min(expected / trials, 1)))
    return min(lifts), max(p_values)


def binomial_tail(least, trials, chance):
    above, below = Fraction(chance).as_integer_ratio()
    ways = (
        comb(trials, hits) * above**hits * (below - above) ** (trials - hits)
        for hits in range(least, trials + 1)
    )
    return Fraction(sum(ways), below**trials)


def bundles(
    baskets,
    candidates=20_000,
    min_adjusted_lift=1.5,
    significance=0.05,
    per_item=3,
    has_customers=False,
    min_customers=0,
    half_life=None,
    **question,
):
    """Whole rows, best first."""
    question = {
        "min_contribution": "20%",
        "min_support": 5 + 5 * (len(baskets) >= 10_000),
    } | question
    most, least = question.get("top_k", 100), max(question.get("min_length", 2), 2)
    supports = Counter(item for basket in baskets for item in basket)
    frequent = sum(support >= question["min_support"] for support in supports.values())
    kept, uses = [], Counter()
    ranked = brute_force(baskets, **question | {"top_k": candidates, "min_length": least})
    if half_life:
        ranked.sort(key=lambda row: -round(recent_utility(baskets, row[0], half_life), 6))
    for items, utility, support in ranked:
        lift, p_value = against_chance(baskets, items)
        limit = share(significance) / 2 ** (len(items) - 1) / comb(frequent, len(items))
        passes = lift >= share(min_adjusted_lift) and (p_value < limit or not significance)
        further = {}
        if has_customers:
            sums = by_customer(baskets, items)
            further = {
                "customers": len(sums),
                "top_customers_share": Fraction(sum(sums[-2:]), utility),
            }
            passes &= len(sums) >= min_customers
        if half_life:
            further["recent_utility"] = recent_utility(baskets, items, half_life)
        if passes and not (per_item and max(uses[item] for item in items) >= per_item):
            uses.update(items)
            row = {"items": list(items), "utility": utility, "support": support}
            kept.append(
                row
                | measures(baskets, items)
                | {"adjusted_lift": lift, "p_value": p_value}
                | further
            )
    return kept[:most]


def partners(
    baskets,
    per_item=10,
    min_support=2,
    min_adjusted_lift=0,
    exclude=(),
    rank_by="support",
    across=None,
):
    """Whole rows, by item and rank."""
    rows = []
    for item in sorted({item for basket in baskets for item in basket} - {*exclude}):
        own, found = holding(baskets, [item]), []
        for other in {other for basket in own for other in basket} - {item, *exclude}:
            row = rule(baskets, [item, other], other)
            lift = row["support"] / expected_support(baskets, {item}, other)
            is_apart = not across or across[item] != across[other]
            if row["support"] >= min_support and lift >= share(min_adjusted_lift) and is_apart:
                support, earned = row["support"], row["consequent_utility"]
                lean = Fraction(max(earned, 0), support) if rank_by == "utility" else 1
                found.append((-(support**5) * lean, -support, -earned, other, lean, row, lift))
        for rank, (*_, other, lean, row, lift) in enumerate(sorted(found)[: per_item or None], 1):
            rows.append(
                {"item": item, "partner": other, "rank": rank}
                | {name: row[name] for name in ("support", "confidence", "lift")}
                | {"adjusted_lift": lift, "partner_utility": row["consequent_utility"]}
                | {"score": Fraction(row["support"], len(own) + 20) * Fraction(lean**0.2)}
            )
    return rows


def recommend(baskets, rows, basket, count):
    """From rows of partners, filled up with the best sellers of the baskets that gave them."""
    scored = sorted((-row["score"], row["partner"]) for row in rows if row["item"] in basket)
    supports = Counter(item for one in baskets for item in one)
    sellers = sorted(supports, key=lambda item: (-supports[item], item))
    offered = dict.fromkeys([*(item for _, item in scored), *sellers])
    return [item for item in offered if item not in basket][:count]
