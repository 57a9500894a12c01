"""Ranking whole readings of a sample, and deciding whether the best one clearly wins."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from utminer_core.errors import quoted
from utminer_core.options.messages import Suggestion, UnclearInput, as_warning
from utminer_core.readers.columns.choices import DOUBTED, OVERRULED, SUPPORTED, Choice
from utminer_core.readers.columns.key_choices import rounded_ids
from utminer_core.readers.columns.names import HINTED
from utminer_core.readers.columns.plausibility import is_strong_key, rows_of_sales, what_is_missing
from utminer_core.readers.columns.readings import PARTS, Reading, ReadingSpace, shortlist
from utminer_core.readers.columns.utility_choices import COUNT_AS_ONE
from utminer_core.readers.source import ITEM, KEY, UTILITY

_CONSIDERED, _OFFERED = 20, 3
_NOT_FOUND = {
    KEY: "found no column that clearly names the basket",
    ITEM: "found no column that clearly names the item",
    UTILITY: "found no column that clearly holds the amounts; --prices or --item-table can "
    "give them",
}


def best_reading(space: ReadingSpace) -> Reading:
    """The reading that clearly wins. Raises `UnclearInput` with the best few if none does."""
    rounded = [one for one in space.sample.columns if one.is_rounded]
    if "transaction_col" not in space.settled:
        for column in (one for one in rounded if one.rank(KEY) >= HINTED):
            raise UnclearInput(rounded_ids(column))
    readings = sorted(space.readings(), key=lambda reading: -reading.score)
    if not readings:
        is_known = any(any(space.item_choices(key)) for key in shortlist(space.key_choices()))
        raise UnclearInput(_NOT_FOUND[UTILITY] if is_known else what_is_missing(space.sample))
    possible = [one for one in readings if not any(part.is_refuted for part in space.guessed(one))]
    named = [one for one in possible if any(part.is_usual for part in one)]
    considered = dict.fromkeys([*possible[:_CONSIDERED], *named])
    contenders = [one for one in considered if not any(_outranks(other, one) for other in named)]
    contenders = list(_distinct(contenders))
    if not (problem := _problem(space, contenders)):
        return contenders[0]
    # Where the names point at other columns, the user should hear what is wrong with those.
    by_name = space.guessed(max(readings, key=lambda one: sum(part.rank for part in one)))
    faults = [one for one in by_name if one.objection and one.fit <= DOUBTED and one.rank > 0]
    causes = [*(one.objection for one in faults), *map(rounded_ids, rounded)]
    offered = [one for one in contenders if _may_offer(space, one, contenders[0])][:_OFFERED]
    remedies = [one.remedy for one in faults if one.remedy]
    raise UnclearInput(
        "; ".join([*causes[:1], problem if offered or causes else what_is_missing(space.sample)]),
        [_as_suggestion(space, one) for one in offered] or remedies,
    )


def doubts_about(reading: Reading, space: ReadingSpace) -> dict[str, str]:
    """A warning for each part that the values speak against, if plainly or with a better way."""
    found, free = {}, replace(space, settled={})
    key, item, _ = reading
    alternatives = (free.key_choices(), free.item_choices(key), free.utility_choices(key, item))
    for part, choice, others in zip(PARTS, reading, alternatives, strict=True):
        if choice.objection:
            sound = (
                one for one in shortlist(others) if one.score >= SUPPORTED and not one.objection
            )
            remedy = choice.remedy or next((Suggestion("Or", one.options) for one in sound), None)
            if remedy or choice.is_refuted:
                found[part] = as_warning(choice.objection, remedy)
    return found


def _problem(space: ReadingSpace, contenders: Sequence[Reading]) -> str | None:
    """Why the first of these does not clearly win, if it does not."""
    if not contenders:
        return "no other columns fit"
    best, *others = contenders
    for part, choice in zip(PARTS, best, strict=True):
        if choice in space.guessed(best) and not choice.is_supported:
            return _NOT_FOUND[part]
    if best.key in space.guessed(best) and not is_strong_key(best.key):
        return f"no one column names the basket, which may be {_described(best.key)}"
    if best.item in space.guessed(best) and (item := best.item.profiles[0]).dashes:
        return f"some rows have {quoted(item.dashes[0])} for their {quoted(item.name)}"
    for other in others:
        for part, ours, theirs in zip(PARTS, best, other, strict=True):
            # A usual name gives way unasked only if the values plainly speak against it.
            is_named = theirs.is_usual and theirs.fit > OVERRULED
            if not _alike(ours, theirs) and (is_named or best.score - other.score < SUPPORTED):
                return f"the {part} could be {_described(ours)} or {_described(theirs)}"
    return None


def _may_offer(space: ReadingSpace, reading: Reading, best: Reading) -> bool:
    """The values must not speak against it, and it must be near the best or have usual names."""
    # If no column repeats as a key does, the lines may be shuffled, or each be a sale of its own.
    excused = best.key if not len(best.key.profiles[-1].repeats) else None
    guessed = [one for one in space.guessed(reading) if one is not excused]
    if reading.utility in guessed and reading.utility.score <= -1:
        return False
    if any(one.objection and not one.is_usual for one in guessed):
        return False
    others = (ours for ours, theirs in zip(reading, best, strict=True) if ours is not theirs)
    return best.score - reading.score < SUPPORTED + 1 or all(one.is_usual for one in others)


def _outranks(reading: Reading, other: Reading) -> bool:
    """Do usual names decide for this reading, wherever the two differ?"""
    pairs = [
        pair for pair in zip(reading, other, strict=True) if pair[0].options != pair[1].options
    ]
    return bool(pairs) and all(
        ours.is_usual
        and ours.rank > theirs.rank
        and (ours.fit > DOUBTED or not (theirs.is_supported and theirs.score > ours.score + 1))
        for ours, theirs in pairs
    )


def _alike(choice: Choice, other: Choice) -> bool:
    return choice.options == other.options or choice.is_like(other)


def _distinct(readings: Sequence[Reading]) -> Iterator[Reading]:
    """Of readings that give the same answer, the first; or one whose amount is called a total."""
    left = list(readings)
    while left:
        alike = [one for one in left if one is left[0] or all(map(_alike, left[0], one))]
        yield max(alike, key=lambda one: _is_called_a_total(one.utility))
        left = [one for one in left if one not in alike]


def _is_called_a_total(utility: Choice) -> bool:
    is_single = "utility_col" in utility.options
    return is_single and (utility.is_usual or utility.profiles[0].kind == UTILITY)


def _described(choice: Choice) -> str:
    if "utility_expr" in choice.options:
        return "a count"
    names = choice.options.get("transaction_col", tuple(choice.options.values()))
    names = [names] if isinstance(names, str) else names
    joint = " with " if "transaction_col" in choice.options else " × "
    return joint.join(map(quoted, names)) or "the price alone"


def _as_suggestion(space: ReadingSpace, reading: Reading) -> Suggestion:
    formula = reading.utility.options.get("utility_expr")
    meaning = formula and (COUNT_AS_ONE.meaning if formula == "1" else "To count pieces")
    where = rows_of_sales(space.sample, reading.item.profiles[0])
    kept = {"where": (*space.settled.get("where", ()), *where)} if where else {}
    return Suggestion(meaning, reading.options | kept)
