"""A table's columns with a few of their values, and what different options make of it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from utminer_core.errors import InputError, quoted
from utminer_core.local.previews import PREVIEW_LINES, TrialReader, with_options
from utminer_core.local.reading import open_inputs
from utminer_core.options import ReadOptions
from utminer_core.options.conditions import Condition
from utminer_core.options.expression import ColumnName, parse
from utminer_core.options.messages import Suggestion, UnclearInput
from utminer_core.options.reading import FORMATS
from utminer_core.readers.columns.header import HeaderFinder
from utminer_core.readers.columns.names import folded_name, option_for
from utminer_core.readers.columns.table_head import SampledCells, TableHead, head_lines
from utminer_core.readers.loading.side_tables import SideTables
from utminer_core.readers.source import KEY, VARIANT, Source, base_role
from utminer_core.results.display.text_table import TextTable
from utminer_core.system.monitor import Monitor
from utminer_core.system.object_store import ArrowFileSystem
from utminer_core.system.threads import ThreadPool

ColumnValues = dict[str, list[str]]  # each column's different values in the sample
_VALUES_SHOWN = 3
_ROLES = {
    "transaction_col": "basket",
    "item_col": "item",
    "variant_col": "variant",
    "label_col": "item's name",
    "utility_col": "amount",
    "quantity_col": "quantity",
    "price_col": "unit price",
    "utility_expr": "in the amount",
    "count_col": "count of baskets",
    "level": "level",
    "where": "filter",
}
# These only open the table, whatever is then made of its columns.
_OPENING = ("table", "sql", "var", "delimiter", "encoding", "no_header", "sheet")


class Attempt(NamedTuple):
    """What some options give; or else why they fail, and what would do."""

    outcome: str = ""
    warnings: Sequence[str] = ()
    problem: str = ""
    offers: Sequence[Suggestion] = ()


@dataclass(frozen=True)
class _RecordingFinder(HeaderFinder):
    """Keeps the values of the first table that it meets, and chooses no roles."""

    values: ColumnValues = field(default_factory=dict)

    def with_columns(
        self, source: Source, names: Sequence[str], lists: Collection[str], first_rows: SampledCells
    ) -> Source:
        if not self.values:
            lines = head_lines(TableHead(names, lists, first_rows).cells(names), lists, None, None)
            cells = lines.cells | {name: [text or ""] for name, text in source.constants.items()}
            self.values.update({name: list(dict.fromkeys(cells[name])) for name in cells})
        return source


class TableSurvey:
    """The inputs' columns, their likely roles, and a way to try others."""

    def __init__(self, inputs: Sequence[str], given: Mapping[str, Any]) -> None:
        self._inputs, self._filesystem, self._monitor = inputs, ArrowFileSystem(), Monitor()
        self._threads = ThreadPool(1, self._monitor)
        reading = with_options(ReadOptions(), given)
        finder = SideTables(self._filesystem, reading, self._monitor).finder
        self.first_attempt = first = self.attempt(given)
        if first.outcome:
            self.likely = {**given, **_options_of(self._first_source(finder))}
        else:
            self.likely = {**given, **(first.offers[0].options if first.offers else {})}
        self.columns: ColumnValues = self._sampled_values() | {name: [] for name in finder.joined}
        if not self.columns and not (first.outcome or first.offers):
            raise InputError(first.problem)

    def close(self) -> None:
        self._threads.close()

    def attempt(self, options: Mapping[str, Any]) -> Attempt:
        """Read the start of the data with just these options."""
        monitor, asked = Monitor(), Suggestion(None, options)
        trial = TrialReader(
            self._filesystem, self._inputs, None, ReadOptions(), self._threads, monitor
        )
        found = trial.completed(asked)
        if found and not trial.failures:
            return Attempt(found[0].outcome, monitor.warnings)
        offers = [one._replace(options=_changes(options, one.options)) for one in found]
        return Attempt(problem=trial.failures[0], offers=offers)

    def text_table(self) -> TextTable:
        roles = {
            folded_name(name): role
            for option, role in reversed(_ROLES.items())
            for name in columns_in(self.likely, option)
        }
        rows = [
            [str(number), name, roles.get(folded_name(name), ""), _some_values(values)]
            for number, (name, values) in enumerate(self.columns.items(), 1)
        ]
        return TextTable(["", "column", "likely role", "some values"], rows, keys=3)

    def _first_source(self, finder: HeaderFinder) -> Source:
        opened = open_inputs(
            self._filesystem,
            self._inputs,
            None,
            finder,
            self._threads,
            self._monitor,
            PREVIEW_LINES,
        )
        return opened.sources[0]

    def _sampled_values(self) -> ColumnValues:
        opening = {name: self.likely[name] for name in _OPENING if name in self.likely}
        if self.likely.get("format") in FORMATS:
            opening["format"] = self.likely["format"]
        finder = _RecordingFinder(with_options(ReadOptions(), opening))
        try:
            source = self._first_source(finder)
        except InputError as error:
            if not isinstance(error, UnclearInput) and not self.first_attempt.outcome:
                raise
            return finder.values  # of the likeliest sheet, if several were opened
        self.likely |= _place_of(source) if not self.likely.get("format") else {}
        return finder.values


def columns_in(options: Mapping[str, Any], option: str) -> list[str]:
    """The columns that an option names."""
    given = options.get(option) or []
    texts = list(map(str, given if isinstance(given, list | tuple) else [given]))
    if option == "utility_expr" and texts:
        return [token.name for token in parse(texts[0]) if isinstance(token, ColumnName)]
    if option == "where":
        return [Condition.of(text).column for text in texts]
    return [text.removesuffix(":day") for text in texts]


def _options_of(source: Source) -> dict[str, Any]:
    """The options that name all that was guessed or known of a source."""
    options = _place_of(source)
    for role, name in source.shown_columns.items():
        option = option_for(role)
        is_repeatable = base_role(role) in (KEY, VARIANT)
        options[option] = (*options.get(option, ()), name) if is_repeatable else name
    return options | source.recipe


def _place_of(source: Source) -> dict[str, Any]:
    """The options that say where in its file a source's table is."""
    place: dict[str, Any] = {"no_header": True} if source.no_header else {}
    is_the_only_one = source.sheet and not source.query and not source.name.endswith("]")
    if is_the_only_one:
        place["table" if source.format == "sqlite" else "sheet"] = source.sheet
    return place


def _changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in after.items() if before.get(name) != value}


def _some_values(values: Sequence[str]) -> str:
    filled = list(filter(None, values))
    more = [f"… ({len(filled):,} different)"] if len(filled) > _VALUES_SHOWN else []
    return ", ".join([*(quoted(text, 24) for text in filled[:_VALUES_SHOWN]), *more])
