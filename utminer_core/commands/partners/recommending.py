"""Recommending for baskets whose items are given by name: one, or a batch on an executor."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import list_array, take_rows, texts_of, to_arrow, to_numpy, with_nulls
from utminer_core.commands.partners.index import NO_CAUSE, Offers, PartnerIndex
from utminer_core.errors import InputError, quoted
from utminer_core.item_dictionary import folded_name
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths, run_positions
from utminer_core.results.recommendation import NO_GROUP, Recommendation

_OFFERS_AT_ONCE = 200_000  # so that their sorting stays in the processor's cache


def check_count(count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, int) or count < 1:
        raise InputError(f"n must be a whole number from 1 up; got {quoted(count)}")


class BasketRecommender:
    """The lists of partners with their items' names. It travels to Spark's executors."""

    def __init__(self, index: PartnerIndex, labels: Mapping[str, str], ignores_case: bool) -> None:
        self.index, self._labels, self._ignores_case = index, labels, ignores_case

    def positions_of(self, name: str) -> Sequence[int]:
        """Where the item of this name is among the index's; or else all with this label."""
        if (exact := self._by_text.get(name)) is not None:
            return [exact]
        return self._by_folded_name.get(folded_name(name, self._ignores_case), ())

    @cached_property
    def _by_text(self) -> dict[str, int]:
        return {str(value): at for at, value in enumerate(self.index.values.to_pylist())}

    @cached_property
    def _by_folded_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for text, at in self._by_text.items():
            for name in {text, self._labels.get(text, text)}:
                found.setdefault(folded_name(name, self._ignores_case), []).append(at)
        return found

    def for_codes(self, codes: Sequence[int], group: int, count: int) -> list[Recommendation]:
        held, most = np.array(codes, np.int64), min(count, len(self.index.values))
        offers = self.index.recommend(np.zeros_like(held), held, np.array([group]), most)
        return [Recommendation(**fields) for fields in self._as_structs(offers).to_pylist()]

    def for_lists(self, lists: pa.Array, groups: Array, count: int) -> pa.Array:
        """For each list of items, a list of recommendations. It is empty for `NO_GROUP`."""
        index, count = self.index, min(count, len(self.index.values))
        served = np.flatnonzero(groups != NO_GROUP)
        baskets, positions = self._known_items(take_rows(lists, served))
        codes = index.codes(groups[served][baskets], positions)
        baskets, codes = baskets[codes >= 0], codes[codes >= 0]
        sizes = np.bincount(baskets, index.starts[codes + 1] - index.starts[codes], len(served))
        cuts = np.flatnonzero(np.diff(np.cumsum(sizes + count) // _OFFERS_AT_ONCE)) + 1
        parts = []
        for first, end in pairwise([0, *cuts.tolist(), len(served)]):
            own = slice(*np.searchsorted(baskets, [first, end]))
            found = index.recommend(
                baskets[own] - first, codes[own], groups[served[first:end]], count
            )
            parts.append(found._replace(baskets=served[first + found.baskets]))
        offers = Offers(*map(np.concatenate, zip(*parts, strict=True)))
        offsets = offsets_from_lengths(np.bincount(offers.baskets, minlength=len(lists)))
        return list_array(offsets, self._as_structs(offers))

    def _known_items(self, lists: pa.Array) -> tuple[Array, Array]:
        """For each item of these lists that the index has: its list, and its position there."""
        coded = pc.dictionary_encode(lists.flatten(), null_encoding="encode")
        names = coded.dictionary.to_pylist()
        known = [() if name is None else self.positions_of(str(name)) for name in names]
        lengths = np.array(list(map(len, known)), np.int64)
        positions = np.array([at for own in known for at in own], np.int64)
        which = to_numpy(coded.indices)
        chosen = run_positions(offsets_from_lengths(lengths)[which], lengths[which])[1]
        owners = np.repeat(
            np.arange(len(lists)), to_numpy(pc.list_value_length(lists).fill_null(0))
        )
        return np.repeat(owners, lengths[which]), positions[chosen]

    def _as_structs(self, offers: Offers) -> pa.Array:
        """The offers with the fields of `Recommendation`."""
        index, is_seller = self.index, offers.causes == NO_CAUSE
        positions = index.positions(offers.codes)
        fields = (
            take_rows(index.values, positions),
            take_rows(self._label_texts, positions),
            with_nulls(offers.scores, is_seller),
            index.values.take(with_nulls(index.positions(offers.causes), is_seller)),
            to_arrow(is_seller.view(np.uint8)).cast(pa.bool_()),
        )
        return pa.StructArray.from_arrays(fields, Recommendation._fields)

    @cached_property
    def _label_texts(self) -> pa.Array:
        return texts_of([self._labels.get(text) for text in self._by_text])
