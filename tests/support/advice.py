"""Following the advice in an error or a warning, as a user would."""

import re
import shlex
from contextlib import suppress
from decimal import Decimal

import pytest

from utminer_core import InputError


def keywords(flags):
    found, words = {}, iter(shlex.split(flags))
    for word in words:
        is_switch = word in ("--no-header", "--skip-bad-rows", "--item-quantities")
        found.setdefault(word[2:].replace("-", "_"), []).append(is_switch or next(words))
    return {name: values if values[1:] else values[0] for name, values in found.items()}


def offers_in(error):
    return [keywords(flags) for flags in re.findall(r"\n  [^:\n]+: (--.*)", str(error))]


def offers(mine, data, **options):
    """The flags that a stop suggests, as keywords."""
    with pytest.raises(InputError) as stop:
        mine(data, **options)
    return offers_in(stop.value)


def advice(result):
    """The flags that a result's one warning suggests."""
    [warning] = result.manifest["warnings"]
    return keywords(warning[warning.index(": --") + 2 :])


def first_reading(mine, data, **options):
    """The result with these options, or with the first flags that their stop suggests."""
    with suppress(InputError):
        return mine(data, **options)
    return mine(data, **options | offers(mine, data, **options)[0])


def total(result):
    return Decimal(result.manifest["net_utility"])


def figures(result):
    return result.manifest["baskets"], result.manifest["items"], total(result)
