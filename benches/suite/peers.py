"""The peers that are Python libraries, and the exact answers. Each runs as a process of its own.

usage: peers.py PEER WORKLOAD K OUT.npy

WORKLOAD is the folder of Parquet files. OUT gets the components, one in each column.
Libraries are imported where they are used, so that no peer pays for another's.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq  # type: ignore[import, unused-ignore]

from workloads import DENSE, GENOTYPES

Matrix = Any


def numpy_stream(folder: Path, rank: int, dtype: type = np.float32) -> Matrix:
    gram, total, rows = np.zeros(()), np.zeros(()), 0
    for x in _batches(folder):
        x = x.astype(dtype, copy=False)
        gram = gram + (x.T @ x).astype(float)
        total = total + x.sum(0, dtype=float)
        rows += len(x)
    return _leading(gram - np.outer(total, total) / rows, rank)


def numpy_gram(folder: Path, rank: int) -> Matrix:
    z = _standardised(folder)
    return _leading(z.T @ z, rank)


def eigsh(folder: Path, rank: int, dtype: type = np.float32, tol: float = 1e-2) -> Matrix:
    """SciPy on a network. The defaults are its fastest form, which may miss a component."""
    from scipy.sparse import coo_array, linalg  # type: ignore[import, unused-ignore]

    i, j = (column.to_numpy().astype(np.int32) for column in pq.read_table(folder).columns)
    upper = coo_array((np.ones(len(i), dtype), (i, j)), shape=(j.max() + 1,) * 2).tocsr()
    start: Matrix = np.random.default_rng(0).standard_normal(upper.shape[0]).astype(dtype)
    return linalg.eigsh(upper + upper.T, rank, tol=tol, v0=start)[1]


def arpack(folder: Path, rank: int, dtype: type = np.float32, tol: float = 5e-2) -> Matrix:
    """scikit-learn on sparse rows, in its fastest accurate form. It squares the tolerance."""
    from scipy.sparse import csr_array  # type: ignore[import, unused-ignore]
    from sklearn.decomposition import PCA  # type: ignore[import, unused-ignore]

    vectors = pq.read_table(folder, columns=["features"]).column(0).combine_chunks()
    _, size, indices, values = vectors.flatten()
    stored = values.values.to_numpy().astype(dtype, copy=False)
    parts = stored, indices.values.to_numpy(), indices.offsets.to_numpy()
    rows = csr_array(parts, shape=(len(size), size[0].as_py()))
    return PCA(rank, svd_solver="arpack", tol=tol, random_state=0).fit(rows).components_.T


def sklearn(folder: Path, rank: int) -> Matrix:
    from sklearn.decomposition import PCA  # type: ignore[import, unused-ignore]
    from sklearn.utils.extmath import randomized_svd  # type: ignore[import, unused-ignore]

    if folder.name in GENOTYPES:
        return randomized_svd(_standardised(folder), rank, random_state=0)[2].T
    column = pq.read_table(folder, columns=["embedding"]).column(0).combine_chunks()
    return PCA(rank).fit(column.flatten().to_numpy().reshape(len(column), -1)).components_.T


def sklearn_incremental(folder: Path, rank: int) -> Matrix:
    from sklearn.decomposition import IncrementalPCA  # type: ignore[import, unused-ignore]

    model = IncrementalPCA(rank)
    for x in _batches(folder):
        model.partial_fit(x)
    return model.components_.T


def exact(folder: Path, rank: int) -> Matrix:
    if folder.name in DENSE:
        return numpy_stream(folder, rank, np.float64)
    if folder.name not in GENOTYPES:
        return (eigsh if folder.name == "network" else arpack)(folder, rank, np.float64, 1e-8)
    z = _standardised(folder)
    if z.shape[1] > 10_000:
        return _by_subspace_iteration(z, rank)
    parts = (z[start : start + 8192].astype(float) for start in range(0, len(z), 8192))
    return _leading(sum(part.T @ part for part in parts), rank)


PEERS: dict[str, Callable[[Path, int], Matrix]] = {
    "numpy-gram": numpy_gram,
    "numpy-stream": numpy_stream,
    "eigsh": eigsh,
    "eigsh-tight": partial(eigsh, tol=1e-3),
    "arpack": arpack,
    "sklearn": sklearn,
    "sklearn-incremental": sklearn_incremental,
}


def _by_subspace_iteration(z: Matrix, rank: int) -> Matrix:
    basis = np.random.default_rng(0).standard_normal((z.shape[1], 2 * rank + 12))
    for _ in range(200):
        basis = np.linalg.qr(basis)[0]
        image = (z.T @ (z @ basis.astype(np.float32))).astype(float)
        values, turn = (part[..., -rank:] for part in np.linalg.eigh(basis.T @ image))
        residuals = np.linalg.norm(image @ turn - basis @ turn * values, axis=0) / values
        if residuals.max() < 2e-5:
            return basis @ turn
        basis = image
    sys.exit("the reference did not converge")


def _standardised(folder: Path) -> Matrix:
    """The genotypes as variants × people, with 0 for a missing call."""
    from bed_reader import open_bed  # type: ignore[import, unused-ignore]

    z = open_bed(folder.with_suffix(".bed")).read(dtype="float32", order="F").T
    for start in range(0, len(z), 256):
        block = z[start : start + 256]
        missing = np.isnan(block)
        block[missing] = 0
        called = (~missing).sum(1, keepdims=True, dtype=np.float32)
        frequency = block.sum(1, keepdims=True) / (2 * called)
        block -= 2 * frequency
        block /= np.sqrt(np.maximum(2 * frequency * (1 - frequency), 1e-12))
        block[missing] = 0
    return z


def _batches(folder: Path) -> Iterator[Matrix]:
    for file in sorted(folder.glob("*.parquet")):
        for batch in pq.ParquetFile(file).iter_batches(8192, columns=["embedding"]):
            yield batch.column(0).flatten().to_numpy().reshape(len(batch), -1)


def _leading(gram: Matrix, rank: int) -> Matrix:
    from scipy.linalg import eigh  # type: ignore[import, unused-ignore]

    return eigh(gram, subset_by_index=(len(gram) - rank, len(gram) - 1))[1]


if __name__ == "__main__":
    peer, workload, count, out = sys.argv[1:]
    np.save(out, {**PEERS, "exact": exact}[peer](Path(workload), int(count)))
