"""Trying each suggested reading, so that a stop says what it gives and offers none that fails."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import fields, replace
from typing import Any

import pyarrow as pa

from utminer_core import amounts
from utminer_core.arrow import list_lengths, to_arrow, to_numpy
from utminer_core.basket_batch import ITEMS
from utminer_core.errors import InputError, counted, quoted
from utminer_core.local.query import DuckDBMissing
from utminer_core.local.reading import read_baskets
from utminer_core.mining.dataset import Dataset
from utminer_core.options import ReadOptions
from utminer_core.options.declaration import checked_value
from utminer_core.options.messages import Suggestion, UnclearInput
from utminer_core.readers.loading.findings_review import SkippableRow
from utminer_core.system.filesystem import FileSystem
from utminer_core.system.monitor import Monitor
from utminer_core.system.threads import ThreadPool

PREVIEW_LINES = 200_000
_MOST_SUGGESTIONS, _MOST_STEPS, _ITEMS_SHOWN = 4, 4, 4
_READING = {option.name for option in fields(ReadOptions)}


def with_options(reading: ReadOptions, options: Mapping[str, Any]) -> ReadOptions:
    """The reading with those of a suggestion's options that are for reading."""
    checked = {
        name: value and checked_value(ReadOptions, name, value)
        for name, value in options.items()
        if name in _READING
    }
    return replace(reading, **checked)


@contextmanager
def with_previews(
    filesystem: FileSystem,
    locations: Sequence[str],
    frame: Callable[[], Any],
    reading: ReadOptions,
    monitor: Monitor,
) -> Iterator[None]:
    """Complete the suggestions of an `UnclearInput`, and add what each gives."""
    try:
        yield
    except UnclearInput as unclear:
        if not unclear.suggestions:
            raise
        quiet = Monitor()
        quiet.deadline = monitor.deadline
        with closing(ThreadPool(1, quiet)) as threads:
            trial = TrialReader(filesystem, locations, frame(), reading, threads, quiet)
            found = [one for given in unclear.suggestions for one in trial.completed(given)]
        failure = "" if found else f"\nThe likeliest reading fails too: {trial.failures[0]}"
        raise UnclearInput(
            unclear.problem, found[:_MOST_SUGGESTIONS], failure + unclear.postscript
        ) from None


class TrialReader:
    """Reads the start of the data with other options."""

    def __init__(
        self,
        filesystem: FileSystem,
        locations: Sequence[str],
        frame: Any,
        reading: ReadOptions,
        threads: ThreadPool,
        monitor: Monitor,
    ) -> None:
        self._filesystem, self._locations, self._frame = filesystem, locations, frame
        self._reading, self._threads, self._monitor = reading, threads, monitor
        self.failures: list[str] = []

    def completed(self, suggestion: Suggestion, steps: int = _MOST_STEPS) -> list[Suggestion]:
        """The suggestion with its outcome, once for each answer to any further question."""
        try:
            return [suggestion._replace(outcome=self.outcome(suggestion))]
        except DuckDBMissing:
            return [suggestion._replace(outcome="needs DuckDB: pip install duckdb")]
        except InputError as error:
            self.failures.append(getattr(error, "problem", str(error)))
            further = getattr(error, "suggestions", [])
            if isinstance(error, SkippableRow):
                further = [Suggestion(None, {"skip_bad_rows": True})]
        joined = (
            Suggestion(suggestion.meaning or more.meaning, {**suggestion.options, **more.options})
            for more in (further if steps else [])
        )
        return [one for longer in joined for one in self.completed(longer, steps - 1)]

    def outcome(self, suggestion: Suggestion) -> str:
        """Its baskets, items and total, and one of the baskets."""
        locations = () if "inputs" in suggestion.options else self._locations
        dataset, blocks = read_baskets(
            self._filesystem,
            locations,
            self._frame,
            with_options(self._reading, suggestion.options),
            self._threads,
            self._monitor,
            PREVIEW_LINES,
        )
        statistics, dictionary = dataset.statistics, dataset.dictionary
        total = f"{amounts.to_decimal(statistics.net, dictionary.scale):,}"
        skipped = (
            f", without {counted(dataset.skipped_rows, 'bad row')}" if dataset.skipped_rows else ""
        )
        return (
            f"{'its first lines give' if dataset.is_partial else 'gives'} "
            f"{counted(statistics.baskets, 'basket')}, {counted(len(dictionary.values), 'item')} "
            f"and a total of {total}{skipped}; one basket: {_sample_basket(dataset, blocks)}"
        )


def _sample_basket(dataset: Dataset, blocks: Sequence[pa.RecordBatch]) -> str:
    """The items of the first basket that has several."""
    if not blocks:
        return "none"
    baskets = max(blocks, key=len)[ITEMS]
    codes = to_numpy(baskets[int((list_lengths(baskets) > 1).argmax())].values)
    items = map(str, dataset.dictionary.values.take(to_arrow(codes[:_ITEMS_SHOWN])).to_pylist())
    names = [quoted(dataset.dictionary.labels.get(item, item), 30) for item in items]
    return " + ".join(names) + (
        f" and {len(codes) - len(names):,} more" if len(codes) > len(names) else ""
    )
