"""Sections are lost whole, so in an otherwise even series a gap is a whole number of steps."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logsumexp, softmax


def towards_whole_gaps(steps: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The expected steps, if it is as likely beforehand that the long ones are whole as not.

    `steps` have a median of 1, and `errors` are relative. A gap of k steps varies as k of the
    others do together, so in an uneven series next to nothing changes.
    """
    long = np.rint(steps) > 1
    if not long.any():
        return steps
    seen = steps[long, None]
    whole = np.arange(1, np.ceil(seen.max()) + 2)
    noise = (errors[long, None] * whole) ** 2
    variance = noise + whole * steps[~long].var()
    fits = -((seen - whole) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
    # Against a length of any size, whose density is 1 a step.
    belief = expit(logsumexp(fits, axis=1).sum())
    # The other gaps tell which lengths are common.
    votes = softmax(fits, axis=1)
    chances = softmax(fits + np.log(votes.sum(axis=0) - votes + 1 / len(whole)), axis=1)
    result = steps.copy()
    result[long] += belief * np.sum(chances * (whole - seen) * noise / variance, axis=1)
    return result
