"""Machine instructions that Numba does not reach by itself, each with its plain definition.

Utility vectors are short, so a loop that LLVM vectorises spends its time before and after the
SIMD part. These work on whole groups of `LANES` values instead, and may touch up to a group past
the end: stacks keep that much spare.
"""

from utminer_core.kernel.array_types import COMPARED_AT_ONCE, LANES, Array
from utminer_core.kernel.compiler import instruction

MOST_WORDS = 128  # so many pairs of bytes add up within 16 bits


@instruction
def add_lanes(values: Array, target: int, source: int, count: int) -> None:
    for lane in range(min(count, LANES)):
        values[target + lane] += values[source + lane]


@instruction
def copy_lanes(values: Array, target: int, source: int) -> None:
    for lane in range(LANES):
        values[target + lane] = values[source + lane]


@instruction
def count_smaller(values: Array, first: int, bound: int) -> int:
    """How many of `COMPARED_AT_ONCE` int32s, from the first on, are below the bound."""
    count = 0
    for lane in range(COMPARED_AT_ONCE):
        count += values[first + lane] < bound
    return count


@instruction
def sum_bytes(values: Array, first: int, chosen: int) -> int:
    """Of 64 bytes from the first on, the sum of those whose bits are set in `chosen`."""
    total = 0
    for position in range(64):
        total += int(values[first + position]) * ((chosen >> position) & 1)
    return total


@instruction
def sum_bytes_of_words(values: Array, first: int, step: int, chosen: Array) -> int:
    """The sum of `sum_bytes` over at most `MOST_WORDS`, whose bytes lie a step apart."""
    total = 0
    for word in range(len(chosen)):
        for position in range(64):
            total += int(values[first + word * step + position]) * ((chosen[word] >> position) & 1)
    return total


@instruction
def lowest_bit(word: int) -> int:
    position = 0
    while not (word >> position) & 1:
        position += 1
    return position


@instruction
def bit_count(word: int) -> int:
    count = 0
    for position in range(64):
        count += (word >> position) & 1
    return count


@instruction
def prefetch(values: Array, at: int) -> None:
    """A hint that values[at], which need not exist, will be read soon."""
