"""Each item's category, from those that its lines or an item table give it."""

import numpy as np
import pyarrow as pa

from utminer_core.arrow import text_buffers, with_nulls
from utminer_core.errors import counted, quoted
from utminer_core.readers.parsed import LabelCounts
from utminer_core.readers.values import labels
from utminer_core.readers.values.cells import clean_texts, dictionary_encode, null_mask
from utminer_core.system.monitor import Monitor


def item_categories(counts: LabelCounts | None, item_count: int) -> pa.Array:
    """By code, the commonest; null for an item that has none. `counts` must have the codes."""
    positions, names = np.full(item_count, -1, np.int32), pa.nulls(0, pa.string())
    if counts:
        items, texts = labels.commonest(counts)
        names, positions[items] = dictionary_encode(texts)
    return pa.DictionaryArray.from_arrays(with_nulls(positions, positions < 0), names)


def warn_of_several(counts: LabelCounts, items: pa.Array, column: str, monitor: Monitor) -> None:
    owners, texts, _ = labels.add_up([counts._replace(texts=clean_texts(counts.texts))])
    texts = texts.cast(pa.string())
    is_filled = (np.diff(text_buffers(texts)[0]) > 0) & ~null_mask(texts)
    if len(unsettled := np.flatnonzero(np.bincount(owners[is_filled]) > 1)):
        own = np.flatnonzero(is_filled & (owners == unsettled[0])).tolist()
        values = " and ".join(sorted(quoted(texts[at].as_py()) for at in own)[:2])
        monitor.warn(
            f"--across {quoted(column)} has several values for {counted(len(unsettled), 'item')}, "
            f"such as {values} for {quoted(items[unsettled[0]].as_py())}; each counts under its "
            "commonest"
        )
