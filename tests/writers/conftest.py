"""What the tests share: one seeded matrix, the binary, and numpy's answer."""

import json
import subprocess

import numpy as np
import pyarrow.parquet as pq
import pytest
from checkout import FADI, components


class Fadi:
    """Runs the binary in a folder of its own."""

    def __init__(self, folder):
        self.folder = folder

    def run(self, *words):
        call = [FADI, *map(str, words), "--json"]
        done = subprocess.run(call, cwd=self.folder, capture_output=True, text=True, check=False)
        assert done.stdout, done.stderr
        return json.loads(done.stdout)

    def succeed(self, *words):
        report = self.run(*words)
        assert report["status"] == "ok", report
        return report

    def fit(self, *words, rank=3):
        """The eigenvalues, the components and the whole model."""
        report = self.succeed("fit", *words, "-k", rank, "--tol", 1e-10, "-o", "model.parquet")
        model = pq.read_table(self.folder / "model.parquet")
        return np.array(report["eigenvalues"]), components(model, rank), model

    def assert_fits(self, data, *words, rank=3):
        """The model and the scores are those of numpy's SVD of `data`, whose rows are in order."""
        eigenvalues, found, model = self.fit(*words, rank=rank)
        centred = data - data.mean(axis=0)
        _, singular, expected = np.linalg.svd(centred, full_matrices=False)
        spread = singular[0] / np.sqrt(len(data))
        np.testing.assert_allclose(eigenvalues, singular[:rank] ** 2 / (len(data) - 1), rtol=1e-8)
        np.testing.assert_allclose(np.abs((expected[:rank] * found.T).sum(axis=1)), 1, atol=1e-8)
        np.testing.assert_allclose(model["mean"], data.mean(axis=0), rtol=1e-9, atol=1e-9 * spread)
        self.succeed("transform", "model.parquet", words[0], "-o", "scores.parquet")
        scores = pq.read_table(self.folder / "scores.parquet")
        np.testing.assert_allclose(components(scores, rank), centred @ found, atol=1e-4 * spread)
        return scores


@pytest.fixture
def fadi(tmp_path):
    return Fadi(tmp_path)


@pytest.fixture(scope="session")
def data():
    """600 rows of 12 values, a third of them 0. All are multiples of 1/8, so float16 holds them."""
    random = np.random.default_rng(1)
    signal = random.normal(size=(600, 3)) * [6, 4, 2] @ random.normal(size=(3, 12))
    values = np.round(8 * (signal + random.normal(size=(600, 12)))) / 8
    return np.where(random.random(values.shape) < 1 / 3, 0, values)


@pytest.fixture(scope="session")
def columns(data):
    return {f"x{index}": column for index, column in enumerate(data.T)}
