"""Once a source is read: does the reading stand, need another try, or fail?"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from utminer_core.errors import InputError, counted, quoted
from utminer_core.options import ReadOptions
from utminer_core.options.messages import Suggestion, UnclearInput, as_warning
from utminer_core.readers.loading import order_values
from utminer_core.readers.parsed import (
    BAD_ROW,
    FATAL,
    OPEN_QUOTE,
    REMEDY,
    REPORT_ROW,
    ROUNDED,
    UNDECODABLE,
    WRONG_TOTAL,
    Findings,
)
from utminer_core.readers.source import Source
from utminer_core.readers.values import dates
from utminer_core.readers.values.numerals import COMMA, POINT, UNSURE_COMMA, UNSURE_POINT


class SkippableRow(InputError):
    """A bad row, for which there is no better remedy than `--skip-bad-rows`."""


def first_fault(findings: Findings, reading: ReadOptions) -> str | None:
    """The kind of the earliest finding that ends the reading."""
    kinds = [UNDECODABLE, FATAL, OPEN_QUOTE] + ([] if reading.skip_bad_rows else [BAD_ROW])
    found = [kind for kind in kinds if kind in findings.first]
    if found and found[0] == UNDECODABLE and found[-1] == OPEN_QUOTE:
        found.pop()  # the text was cut short, not the quote
    return min(found, key=lambda kind: findings.first[kind].line, default=None)


def revise(source: Source, findings: Findings, reading: ReadOptions) -> Source | None:
    """A better description to read the source again with, or None if this reading stands."""
    fault = first_fault(findings, reading)
    # A bad row may belong to an order that is left out, once its lines have the order's fields.
    if fault in (None, BAD_ROW) and (revised := order_values.with_order_roles(source, findings)):
        return revised
    if fault:
        line, text = findings.first[fault]
        if fault == UNDECODABLE:
            if text and source.encoding == "utf-8" and not source.encoding_is_certain:
                return replace(source, encoding=text)
            text = f"this is not {source.encoding} text; name its encoding with --encoding"
        problem = f"{source.location(line)}: {text}"
        if fault != BAD_ROW:
            raise InputError(problem)
        if remedy := _remedy(findings):
            raise InputError(problem + remedy)
        raise SkippableRow(f"{problem} (--skip-bad-rows leaves out such rows)")
    if source.is_collecting:
        return order_values.with_order_values(source, findings)
    shown = findings.first
    if dates.OPEN_ORDER in shown:
        kinds = (dates.OPEN_ORDER, *dates.AGAINST_ORDER.values())
        column = next(one.column for one in source.conditions.values() if type(one.value) is date)
        texts = [shown[kind].text for kind in kinds if kind in shown]
        return replace(source, date_format=dates.settled_format(texts, column))
    if POINT in shown and COMMA in shown:
        first, second = sorted([shown[POINT], shown[COMMA]])
        raise InputError(
            f"{source.location(second.line)}: {quoted(second.text)} has another decimal mark than "
            f"{quoted(first.text)} on {source.unit} {first.line}; "
            "--decimal-mark says which is right"
        )
    unsure = [shown[kind] for kind in (UNSURE_COMMA, UNSURE_POINT) if kind in shown]
    if unsure and COMMA in shown:
        return replace(source, decimal_mark=COMMA)
    if unsure and POINT not in shown and (UNSURE_COMMA in shown or source.delimiter == ";"):
        likelier_first = (COMMA, POINT) if source.delimiter == ";" else (POINT, COMMA)
        raise UnclearInput(
            f"{source.location(unsure[0].line)}: {quoted(unsure[0].text)} could have a "
            "decimal mark or a thousands separator, and no value settles it; "
            "give --decimal-mark ',' or '.'",
            [Suggestion(None, {"decimal_mark": mark}) for mark in likelier_first],
        )
    return None


def _remedy(findings: Findings) -> str:
    """What would do better than skipping the first bad row."""
    bad, remedy = findings.first.get(BAD_ROW), findings.first.get(REMEDY)
    return f"; {remedy.text}" if bad and remedy and bad.line == remedy.line else ""


def with_decimal_mark(source: Source, findings: Findings) -> Source:
    """The source, with the decimal mark that its values showed."""
    shown = [mark for mark in (POINT, COMMA) if mark in findings.first]
    return replace(source, decimal_mark=shown[0]) if shown else source


def warnings_about(source: Source, findings: Findings) -> list[str]:
    found = [f"{source.name}: {source.warning}"] if source.warning else []
    counts, first = findings.counts, findings.first
    if not source.encoding_is_certain and source.encoding != "utf-8":
        found.append(
            f"{source.name} is not UTF-8 and was read as {source.encoding}; "
            "if names look wrong, give --encoding"
        )
    if BAD_ROW in first:
        found.append(
            f"{source.name}: skipped {counted(counts[BAD_ROW], 'bad row')}; "
            f"the first is {source.unit} {first[BAD_ROW].line}: {first[BAD_ROW].text}"
            + _remedy(findings)
        )
    if REPORT_ROW in first:
        found.append(
            f"{source.name}: left out {counted(counts[REPORT_ROW], 'row')} with a total or the "
            f"header again; the first is {source.unit} {first[REPORT_ROW].line}"
        )
    if WRONG_TOTAL in first:
        found.append(
            f"{source.name}: on {counted(counts[WRONG_TOTAL], 'line')}, first line "
            f"{first[WRONG_TOTAL].line}, the total is not the sum of the utilities; the sum is used"
        )
    if ROUNDED in first:
        found.append(
            f"{source.name}: rounded {counted(counts[ROUNDED], 'value')} to 6 decimal places"
        )
    if UNSURE_POINT in first and POINT not in first and source.delimiter not in (",", None):
        found.append(
            f"{source.name}: read {quoted(first[UNSURE_POINT].text)} as having a decimal point; "
            "if it is a thousands separator, give --decimal-mark ','"
        )
    for role in order_values.first_line_roles(findings):
        found.append(
            f"{source.name}: {quoted(source.extras[role])} is filled on the first line of a few "
            "baskets, and counts as empty on their other lines; if it is the whole order's, "
            "fill it down in the file"
        )
    return found


def currency_warnings(findings: Findings) -> Iterator[str]:
    """Warnings for amounts in several currencies, in one input or across them."""
    problem = "the data mixes currencies, which are added as they stand"
    if len(findings.currencies) > 1:
        yield f"{problem}: {', '.join(sorted(findings.currencies))}"
    if len({value.casefold() for _, value in findings.currency_cells}) > 1:
        column, _ = min(findings.currency_cells)
        values = sorted({value for _, value in findings.currency_cells})
        remedy = Suggestion("To keep them apart", {"group_by": column})
        yield as_warning(f"{problem}: {', '.join(map(quoted, values[:10]))}", remedy)
