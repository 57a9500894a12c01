"""The upper tail of the binomial distribution, in logarithms, since it may be below 1e-308."""

from math import lgamma

import numpy as np

from utminer_core.kernel.array_types import Array

_NEGLIGIBLE = 1e-17


def log_choose(total: Array, chosen: Array) -> Array:
    """The logarithm of the number of ways to choose so many of so many."""
    return _log_factorial(total) - _log_factorial(chosen) - _log_factorial(total - chosen)


def log_tail(successes: Array, trials: Array, chances: Array) -> Array:
    """The logarithm of the chance of so many successes or more, where there is at least one."""
    found = np.zeros(len(trials))  # a chance of 1 makes it certain
    is_above = successes > trials * chances
    above, below = np.flatnonzero(is_above), np.flatnonzero(~is_above & (chances < 1))
    found[above] = _log_tail_above_mean(successes[above], trials[above], chances[above])
    failures = (trials - successes + 1)[below]  # that many or more leave too few successes
    found[below] = np.log1p(
        -np.exp(_log_tail_above_mean(failures, trials[below], 1 - chances[below]))
    )
    return found


def _log_tail_above_mean(successes: Array, trials: Array, chances: Array) -> Array:
    """Above the mean the terms only fall, so they are summed until they no longer count."""
    first = log_choose(trials, successes) + successes * np.log(chances)
    first += (trials - successes) * np.log1p(-chances)
    odds, sums = chances / (1 - chances), np.ones(len(trials))
    rows, terms, counts = np.arange(len(trials)), np.ones(len(trials)), successes
    while len(rows):
        terms = terms * odds[rows] * (trials[rows] - counts) / (counts + 1)
        sums[rows] += terms
        going = terms > _NEGLIGIBLE
        rows, terms, counts = rows[going], terms[going], counts[going] + 1
    return first + np.log(sums)


def _log_factorial(numbers: Array) -> Array:
    distinct, positions = np.unique(numbers, return_inverse=True)
    return np.array([lgamma(number + 1) for number in distinct.tolist()])[positions]
