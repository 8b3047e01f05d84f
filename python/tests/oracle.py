"""Seeded data, and numpy's answer."""

import numpy as np


def make_rows(rows, columns, seed=1):
    """Three strong components over noise, away from the origin. float32 holds every value."""
    random = np.random.default_rng(seed)
    signal = random.normal(size=(rows, 3)) * [6, 4, 2] @ random.normal(size=(3, columns))
    return np.round(8 * (signal + random.normal(size=(rows, columns)) + 5)) / 8


def assert_exact(model, rows, bound=1e-5, *, divisor=None):
    """With a `divisor`, the rows are standardised already."""
    centred = rows if divisor else rows - rows.mean(axis=0)
    _, singular, expected = np.linalg.svd(centred, full_matrices=False)
    rank = len(model.eigenvalues)
    eigenvalues = singular[:rank] ** 2 / (divisor or len(rows) - 1)
    np.testing.assert_allclose(model.eigenvalues, eigenvalues, rtol=bound)
    np.testing.assert_allclose(abs((expected[:rank] * model.components).sum(axis=1)), 1, atol=bound)


def make_calls(variants, people, seed=2):
    """Allele counts of three populations with -1 for missing, and their standardised values."""
    random = np.random.default_rng(seed)
    frequencies = random.uniform(0.1, 0.9, size=(variants, 3))[:, np.arange(people) % 3]
    calls = np.where(random.random(frequencies.shape) < 0.02, -1, random.binomial(2, frequencies))
    mean = np.ma.masked_less(calls, 0).mean(axis=1).data[:, None]
    return calls.astype(np.int8), np.where(calls < 0, 0, calls - mean) / np.sqrt(
        mean * (1 - mean / 2)
    )
