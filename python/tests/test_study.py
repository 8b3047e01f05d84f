"""A study whose parties are threads of this process."""

import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from oracle import assert_exact

import fadi

SITES = ["north", "south", "west"]


@pytest.fixture
def study(tmp_path, monkeypatch, rows):
    monkeypatch.chdir(tmp_path)
    lines = ["exchange = 'exchange'", f"coordinator = '{fadi.keygen('hub.key')}'", "[sites]"]
    for site, part in zip(SITES, np.array_split(rows, 3), strict=True):
        pq.write_table(pa.table({"x": list(part)}), f"{site}.parquet")
        lines.append(f"{site} = '{fadi.keygen(f'{site}.key')}'")
    (tmp_path / "study.toml").write_text("\n".join([*lines, "[fit]", "rank = 3"]))
    return tmp_path / "study.toml"


def join(study, site, **options):
    return fadi.join(study, f"{site}.parquet", site=site, key=f"{site}.key", **options)


def test_a_study_gives_the_pooled_model_and_each_site_its_scores(study, rows, caplog):
    caplog.set_level(logging.INFO, "fadi")
    with ThreadPoolExecutor(3) as pool:
        own = {"timeout": 120, "threads": 1, "state": "work"}
        sites = [pool.submit(join, study, site, output=f"{site}.pcs", **own) for site in SITES]
        summary = fadi.coordinate(study, key="hub.key", output="model.parquet", **own)
    model = fadi.load(sites[0].result()["consortium"]["result"])
    assert model.summary["model_id"] == summary["model_id"]
    assert_exact(model, rows)
    scores = np.concatenate([pq.read_table(f"{site}.pcs")["PC2"] for site in SITES])
    np.testing.assert_allclose(scores, model.transform(rows)[:, 1], atol=1e-9)
    assert "round 1: all sites have answered" in caplog.messages


def test_a_site_alone_lists_what_it_would_send_and_times_out(study):
    assert join(study, "north", dry_run=True)["hello"]["features"] == {"length": 12}
    with pytest.raises(fadi.FadiError, match="waiting for coordinator, south and west") as raised:
        join(study, "north", timeout=0)
    assert raised.value.code == "unavailable"
    with pytest.raises(ValueError, match="scale must be the same for all parties"):
        join(study, "north", scale=True)
