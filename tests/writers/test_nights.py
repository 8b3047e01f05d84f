"""Forty nights of a 30-day window over a Delta table in MinIO, which deltalake writes."""

import datetime
import io
import json
import os
import socket
import subprocess
import time
import urllib.request

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from checkout import FADI, ROOT, components
from deltalake import DeltaTable, write_deltalake

TABLE = "s3://bucket/embeddings"
ROWS, DIMENSION, RANK, WINDOW = 200, 24, 8, 30
LIMITS = ["--max-variance-loss", "0.02", "--max-mean-shift", "0.2"]


@pytest.fixture
def store(tmp_path):
    """A MinIO server on loopback, as the settings that reach it."""
    (tmp_path / "drive" / "bucket").mkdir(parents=True)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"127.0.0.1:{listener.getsockname()[1]}"
    quiet = dict.fromkeys(["MINIO_UPDATE", "MINIO_BROWSER", "MINIO_CALLHOME_ENABLE"], "off")
    keys = {"MINIO_ROOT_USER": "testkey", "MINIO_ROOT_PASSWORD": "testsecret"}
    path = os.pathsep.join([str(ROOT / ".deps/minio/bin"), os.environ["PATH"]])
    server = subprocess.Popen(
        ["minio", "server", tmp_path / "drive", "--address", address],
        env={"PATH": path, "HOME": str(tmp_path), **quiet, **keys},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        wait_until_ready(server, address)
        yield {
            "AWS_ENDPOINT_URL": f"http://{address}",
            "AWS_REGION": "us-east-1",
            "AWS_ACCESS_KEY_ID": "testkey",
            "AWS_SECRET_ACCESS_KEY": "testsecret",
            "AWS_ALLOW_HTTP": "true",
        }
    finally:
        server.kill()
        server.wait()


def wait_until_ready(server, address):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    deadline = time.monotonic() + 120
    while True:
        try:
            return direct.open(f"http://{address}/minio/health/cluster", timeout=5).close()
        except OSError:
            assert server.poll() is None, "MinIO did not start"
            assert time.monotonic() < deadline, "MinIO did not answer"
            time.sleep(0.05)


def date(day):
    return (datetime.date(2026, 1, 1) + datetime.timedelta(day)).isoformat()


class Lake:
    """The table, and beside it the day, the id and the vector of each live row."""

    def __init__(self, store, folder):
        self.store, self.folder = store, folder
        self.random = np.random.default_rng(1)
        self.days, self.ids = np.empty(0, int), np.empty(0, int)
        self.vectors = np.empty((0, DIMENSION), np.float32)
        self.written = 0
        self.embedder = self.new_embedder()

    def new_embedder(self):
        """A power-law spectrum with no gap, as embeddings have."""
        basis = np.linalg.qr(self.random.normal(size=(DIMENSION, DIMENSION)))[0]
        return np.arange(1, DIMENSION + 1)[:, None] ** -0.4 * basis

    def append(self, days, rows=ROWS, shift=0.0):
        days = np.repeat(days, rows)
        ids = self.written + np.arange(len(days))
        noise = self.random.normal(size=(len(days), DIMENSION))
        vectors = (noise @ self.embedder + 0.3 + shift).astype(np.float32)
        table = pa.table({"dt": [date(int(day)) for day in days], "id": ids, "x": list(vectors)})
        write_deltalake(TABLE, table, mode="append", partition_by="dt", storage_options=self.store)
        self.written += len(days)
        self.days, self.ids = np.append(self.days, days), np.append(self.ids, ids)
        self.vectors = np.vstack([self.vectors, vectors])

    def delete(self, condition, gone):
        DeltaTable(TABLE, storage_options=self.store).delete(condition)
        self.days, self.ids, self.vectors = self.days[~gone], self.ids[~gone], self.vectors[~gone]

    def compact(self, day):
        table = DeltaTable(TABLE, storage_options=self.store)
        assert table.optimize.compact([("dt", "=", date(day))])["numFilesRemoved"] == 2

    def run(self, night, *words):
        window = f"dt > '{date(night - WINDOW)}'"
        call = [FADI, *words, "--where", window, "--quiet", "--json"]
        env = {"HOME": str(self.folder), "PATH": os.environ["PATH"], **self.store}
        env |= {name: value for name, value in os.environ.items() if "OPENBLAS" in name}
        done = subprocess.run(call, cwd=self.folder, env=env, capture_output=True, check=False)
        return done.returncode, json.loads(done.stdout), done.stderr

    def fit(self, night):
        state = ["--state", "s3://bucket/state", "-o", "model.parquet"]
        return self.run(night, "fit", TABLE, "-k", str(RANK), *state, *LIMITS)

    def model(self):
        return (self.folder / "model.parquet").read_bytes()

    def assert_is_numpys(self, night, summary):
        rows = self.vectors[self.days > night - WINDOW].astype(np.float64)
        values, vectors = np.linalg.eigh(np.cov(rows.T))
        model = pq.read_table(io.BytesIO(self.model()))
        cosines = (components(model, RANK) * vectors[:, ::-1][:, :RANK]).sum(axis=0)
        assert summary["rows"] == len(rows)
        np.testing.assert_allclose(summary["eigenvalues"], values[::-1][:RANK], rtol=1e-4)
        np.testing.assert_allclose(np.abs(cosines), 1, atol=1e-4)
        np.testing.assert_allclose(model["mean"], rows.mean(axis=0), atol=1e-9)


def test_forty_nights(store, tmp_path):
    lake = Lake(store, tmp_path)
    lake.append(range(-WINDOW, 0))
    for night in range(40):
        lake.append([night])
        unread = ROWS if night else WINDOW * ROWS
        if night in (5, 20):
            lake.append([night - 3], rows=50)
            unread += 50
        if night == 9:
            lake.compact(2)
            unread += ROWS + 50
        if night in (14, 27):
            gone = (lake.days == night - 7) & (lake.ids % 10 == 0)
            lake.delete(f"dt = '{date(night - 7)}' and id % 10 = 0", gone)
            unread += ROWS - gone.sum()
        if night == 33:
            lake.delete(f"dt = '{date(10)}'", lake.days == 10)
        code, summary, printed = lake.fit(night)
        assert (code, printed, summary.get("rows_read")) == (0, b"", unread), (night, summary)
        lake.assert_is_numpys(night, summary)
        if night in (8, 9):
            scoring = ["--scores-column", "v", "--delete-stale", "-o", "scores/"]
            assert lake.run(night, "transform", "model.parquet", TABLE, *scoring)[0] == 0
    # The compacted files have no scores left, and the day that left the window keeps its own.
    scored = pq.read_table(tmp_path / "scores", columns=["id"])["id"].to_numpy()
    assert len(scored) == len(set(scored)) == (WINDOW + 1) * ROWS + 50

    healthy = lake.model()
    lake.append([40], rows=4 * ROWS, shift=1.5)
    code, failure, _ = lake.fit(40)
    assert (code, lake.model()) == (3, healthy)
    assert failure["drift"]["mean_shift"] > 0.2

    lake.delete(f"dt = '{date(40)}'", lake.days == 40)
    lake.embedder = lake.new_embedder()
    lake.delete(f"dt > '{date(24)}'", lake.days > 24)
    lake.append(range(25, 41))
    code, failure, _ = lake.fit(40)
    assert (code, lake.model()) == (3, healthy)
    assert failure["drift"]["variance_loss"] > 0.02 > failure["drift"]["mean_shift"] / 10
