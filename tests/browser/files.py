"""The files that a page is made from: how tests write them, and read them for an answer."""

import json
import os

import numpy as np
import pyarrow.parquet as pq
import pytest
from conftest import ROOT


def columns(path, *names):
    table = pq.read_table(path)
    return np.column_stack([table[name] for name in names])


def footer(path):
    return json.loads(pq.read_schema(path).metadata[b"fadi"])


def summary(path):
    return footer(path)["summary"]


def link_shared(folder):
    shared = ROOT.parent / "shared/data"
    if not shared.is_dir() and "CI" not in os.environ:
        pytest.skip(f"{shared} is absent")
    (folder / "shared").symlink_to(shared)


def genotypes(populations, variants, seed, drift=0.1):
    """Allele counts, with a row for each variant. The frequencies do not depend on the seed."""
    fixed = np.random.default_rng(0)
    ancestral = fixed.uniform(0.2, 0.8, (variants, 1))
    frequencies = (ancestral + fixed.normal(0, drift, (variants, 8))).clip(0.05, 0.95)
    return np.random.default_rng(seed).binomial(2, frequencies[:, populations])


def write_bed(prefix, calls, ids=None, chromosomes=4):
    """Person j is `Fj Sj`. Variant i is `vi`, 100 kb from the last. A call of -1 is missing."""
    variants, people = calls.shape
    codes = np.pad(np.array([3, 2, 0, 1], np.uint8)[calls], [(0, 0), (0, -people % 4)])
    packed = (codes.reshape(variants, -1, 4) << np.array([0, 2, 4, 6], np.uint8)).sum(2, np.uint8)
    prefix.parent.mkdir(exist_ok=True)
    prefix.with_suffix(".bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
    length = variants // chromosomes
    lines = (
        f"{1 + i // length} v{i} 0 {100_000 * (1 + i % length)} A G\n" for i in range(variants)
    )
    prefix.with_suffix(".bim").write_text("".join(lines))
    ids = ids or [f"F{person} S{person}" for person in range(people)]
    prefix.with_suffix(".fam").write_text("".join(f"{name} 0 0 0 -9\n" for name in ids))


def write_labels(path, labels, heading="label"):
    path.write_text(f"id,{heading}\n" + "".join(f"{name},{label}\n" for name, label in labels))
