"""What a command says of itself. The command line, Python and the jobs all follow from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import Any

from utminer_core.options import Options
from utminer_core.options.flags import (
    ACROSS,
    CHECKING,
    GROUPING,
    OUTPUT,
    READING,
    RUNNING,
    WITHIN,
    Flag,
    FlagGroup,
    flags_of,
)


@dataclass(frozen=True)
class Command:
    """A command that reads baskets. It is declared in the `__init__.py` of its folder.

    Beside that lies `steps.py`, with either of two functions:

    - `run(pipeline, write_rows)` makes a result. `result.py` then lists its classes in `RESULTS`.
    - `answer(pipeline)` stores nothing, and returns facts for `--json` and the lines to print.
    """

    name: str
    summary: str
    examples: Sequence[str]
    flags: Sequence[FlagGroup]  # besides those for groups, output, reading and running
    result_kinds: Sequence[str] = ()
    own_options: type | None = None  # a dataclass, which becomes `Options.own`
    defaults: Mapping[str, Any] = field(default_factory=dict)  # where they are not the usual ones
    adjust: Callable[[Options], Options] = lambda options: options
    refused: tuple[str, ...] = ()  # options that a user would wrongly expect to have an effect
    why_refused: str = ""
    has_stages: bool = False  # do its steps have a `prune_and_merge`, for the stage jobs?
    takes_result: bool = False  # an earlier one, which its `run` gets first

    @property
    def flag_groups(self) -> list[FlagGroup]:
        output = OUTPUT if self.result_kinds else OUTPUT.only("quiet", "json")
        return [*self.flags, GROUPING, CHECKING, output, READING, RUNNING]

    @property
    def own_flags(self) -> tuple[Flag, ...]:
        return flags_of(self.own_options) if self.own_options else ()

    @property
    def special_flag_names(self) -> set[str]:
        """Those of its flags of which other commands warn."""
        shared = [name for group in self.flags if group in (ACROSS, WITHIN) for name in group.names]
        return {*shared, *(flag.name for flag in self.own_flags)}

    # These are imported late, so that `--help` waits for neither NumPy nor Arrow.
    @property
    def steps(self) -> ModuleType:
        return import_module(f"{__package__}.{self.name}.steps")

    @property
    def result_classes(self) -> list[Any]:
        return import_module(f"{__package__}.{self.name}.result").RESULTS
