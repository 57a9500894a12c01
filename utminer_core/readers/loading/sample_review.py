"""Checking the chosen columns of all inputs against the sample of their baskets."""

from dataclasses import replace

from utminer_core.errors import quoted
from utminer_core.readers.columns.validation import ColumnValidator
from utminer_core.readers.loading.distinct_values import DistinctValues
from utminer_core.readers.loading.findings_review import currency_warnings
from utminer_core.readers.loading.inputs import AcceptedInputs
from utminer_core.readers.source import LABEL
from utminer_core.system.monitor import Monitor


def review_samples(
    distinct: DistinctValues, inputs: AcceptedInputs, monitor: Monitor
) -> DistinctValues:
    """Stop or warn where the reading is doubtful, and drop labels that are not their items'."""
    inputs.check_skipped_rows(monitor)
    for warning in currency_warnings(inputs.findings):
        monitor.warn(warning)
    for sample in distinct.samples:
        source = inputs.layouts[sample.layout]
        validator = ColumnValidator(source, sample)
        validator.validate(monitor)
        if not validator.label_belongs():
            monitor.show_note(
                f"{quoted(source.columns[LABEL])} varies within an item, so it is no label"
            )
            distinct = replace(distinct, labels=None)
    for source in inputs.layouts.values():
        lookup = source.lookups.get(LABEL)
        if (
            lookup
            and distinct.labels
            and distinct.labels.texts.null_count == len(distinct.labels.texts)
        ):
            monitor.warn(f"{lookup.where} has a name for none of the items")
    return distinct
