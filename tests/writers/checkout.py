"""Where the checkout and its binary are, and how to read the components that the binary writes.

A test cannot import these from conftest, since the Python package's tests have one too.
"""

import os
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
FADI = os.environ.get("FADI", ROOT / "target/release/fadi")


def components(table, rank):
    return np.column_stack([table[f"PC{index + 1}"] for index in range(rank)])
