"""The peer on networks: SciPy's `eigsh`, from the same Parquet files.

usage: eigsh.py EDGES K TOL OUT.npy
"""

import sys

import numpy as np
import pyarrow.parquet as pq  # type: ignore[import, unused-ignore]
from scipy.sparse import coo_array  # type: ignore[import, unused-ignore]
from scipy.sparse.linalg import eigsh  # type: ignore[import, unused-ignore]


def main() -> None:
    edges, rank, tol, out = sys.argv[1:]
    table = pq.read_table(edges)
    i, j = (table[name].to_numpy().astype(np.int32) for name in ("i", "j"))
    nodes = int(max(i.max(), j.max())) + 1
    # Single precision is the faster, and enough for all but the reference.
    ones = np.ones(len(i), np.float32 if float(tol) >= 1e-5 else np.float64)
    upper = coo_array((ones, (i, j)), shape=(nodes, nodes)).tocsr()
    del table, i, j, ones
    start = np.random.default_rng(0).standard_normal(nodes).astype(upper.dtype)
    np.save(out, eigsh(upper + upper.T, int(rank), tol=float(tol), v0=start)[1])


if __name__ == "__main__":
    main()
