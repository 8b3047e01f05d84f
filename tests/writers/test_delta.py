"""Delta tables as deltalake writes and maintains them."""

import datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import DeltaTable, write_deltalake

FIRST = datetime.date(2026, 11, 1)


def test_a_table_after_appends_a_delete_a_compaction_and_a_checkpoint(fadi, data):
    root = fadi.folder / "table"
    ids = np.arange(len(data))
    days = [FIRST + datetime.timedelta(int(row) // 200) for row in ids]
    shops = ["a/b c:%" if row % 200 < 100 else None for row in ids]
    table = pa.table({"id": ids, "dt": days, "shop": shops, "x": list(data)})
    for first in range(0, len(data), 50):
        write_deltalake(root, table.slice(first, 50), mode="append", partition_by=["dt", "shop"])
    delta = DeltaTable(root)
    delta.delete("id % 7 = 0")
    delta.optimize.compact()
    delta.create_checkpoint()
    delta.delete("id >= 590")
    live = (ids % 7 != 0) & (ids < 590)

    def assert_takes(rows, *flags):
        eigenvalues, _, _ = fadi.fit("table", *flags)
        expected = np.linalg.eigvalsh(np.cov(data[rows].T))[::-1]
        np.testing.assert_allclose(eigenvalues, expected[:3], rtol=1e-8)
        fadi.succeed("transform", "model.parquet", "table", *flags, "-o", "scores.parquet")
        found = pq.read_table(fadi.folder / "scores.parquet").sort_by("id")
        names = ["id", "dt", "shop"]
        assert found.select(names).to_pydict() == table.filter(rows).select(names).to_pydict()

    assert_takes(ids < 150, "--table-version", 2)
    # The checkpoint alone now stands for the early commits.
    for commit in sorted(root.glob("_delta_log/*.json"))[:12]:
        commit.unlink()
    assert_takes(live)
    window = "dt >= '2026-11-02' and shop = 'a/b c:%'"
    assert_takes(live & (ids >= 200) & (ids % 200 < 100), "--where", window)
    refusal = fadi.run("inspect", "table", "--table-version", 2)["error"]
    assert "can no longer be rebuilt" in refusal["message"]
