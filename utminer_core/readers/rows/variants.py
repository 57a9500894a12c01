"""`--variant-col`: an item's name together with its size, its colour and the like."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import empty_as_null, take_rows, to_arrow, to_numpy
from utminer_core.kernel.data.arrays import combine_int32s, split_int64s
from utminer_core.readers.values.cells import Cells, dictionary_encode
from utminer_core.readers.values.identifiers import Identifiers, as_array, distinct_texts

_BETWEEN = " / "


def with_variants(names: Identifiers, variants: Sequence[Cells], typed: bool) -> Identifiers:
    """Names such as "Shirt / M / red". An empty variant adds nothing, and no name stays none."""
    values, codes = empty_as_null(names.values.cast(pa.string())), names.codes
    for cells in variants:
        texts, positions = distinct_texts(as_array(cells), typed)
        pairs, codes = dictionary_encode(to_arrow(combine_int32s(codes, positions)))
        name_at, variant_at = split_int64s(to_numpy(pairs))
        name, variant = take_rows(values, name_at), take_rows(empty_as_null(texts), variant_at)
        joined = pc.binary_join_element_wise(name, variant, _BETWEEN)
        values = pc.coalesce(joined, name)
    return Identifiers(values, codes, names.missing)


def labels_with_variants(labels: Identifiers, variants: Sequence[Cells], typed: bool) -> Cells:
    values, codes, *_ = with_variants(labels, variants, typed)
    return pa.DictionaryArray.from_arrays(to_arrow(codes), values, safe=False)
