"""Exact components, and the distance of a model from them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq  # type: ignore[import, unused-ignore]
from bed_reader import open_bed  # type: ignore[import, unused-ignore]
from numpy.typing import NDArray

PEOPLE_PER_CHUNK = 25_000


def miss(model: Path, reference: Path) -> float:
    rank = np.load(reference, mmap_mode="r").shape[1]
    table = pq.read_table(model, columns=[f"PC{i + 1}" for i in range(rank)])
    return miss_of(np.column_stack(table.columns), reference)


def miss_of(components: NDArray[np.float64], reference: Path) -> float:
    """1 - |U'V|² / K: the share of the exact subspace V that the components U lack."""
    exact = np.load(reference)
    found = np.linalg.qr(components.astype(np.float64)).Q
    return float(abs(1 - np.sum((found.T @ exact) ** 2) / exact.shape[1]))


def components_by_variant_gram(bed: Path, rank: int) -> NDArray[np.float64]:
    """The leading eigenvectors of Z'Z (people × people), for few variants and many people.

    They are Z'u for the eigenvectors u of the small matrix ZZ', so Z is never held whole.
    """
    copies = sum(np.nansum(calls, axis=0, dtype=np.float64) for calls in _chunks(bed))
    called = sum(np.count_nonzero(~np.isnan(calls), axis=0) for calls in _chunks(bed))
    frequency = np.asarray(copies / (2 * called), np.float32)
    deviation = np.sqrt(np.maximum(2 * frequency * (1 - frequency), 1e-12))

    def standardised() -> Iterator[NDArray[np.float32]]:
        for calls in _chunks(bed):
            calls -= 2 * frequency
            calls /= deviation
            calls[np.isnan(calls)] = 0
            yield calls

    gram = np.zeros((len(frequency), len(frequency)))
    for chunk in standardised():
        gram += chunk.T @ chunk
    leading = np.linalg.eigh(gram).eigenvectors[:, ::-1][:, :rank].astype(np.float32)
    components = np.vstack([chunk @ leading for chunk in standardised()]).astype(np.float64)
    return np.linalg.qr(components).Q


def _chunks(bed: Path) -> Iterator[NDArray[np.float32]]:
    """Allele counts, as some people × all variants, with NaN for a missing call."""
    with open_bed(bed) as reader:
        for start in range(0, reader.iid_count, PEOPLE_PER_CHUNK):
            yield reader.read(np.s_[start : start + PEOPLE_PER_CHUNK, :], dtype="float32")
