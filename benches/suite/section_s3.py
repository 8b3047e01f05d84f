"""What the latency of an object store costs."""

import math
from collections.abc import Iterator

from inputs import Input
from measure import Bench, Fit
from proxy import delaying
from report import ABSENT, FIT_COLUMNS, Table, count, fit_cells, ratio, verdict
from store import Store, client_environment, serving

DELAY_MS = 50
SLOWDOWN_TARGET = 1.3


def prepare(bench: Bench) -> None:
    sources = _cases(bench)
    with serving(bench.inputs.folder / "minio") as store:
        for source in sources:
            store.publish(source)


def run(bench: Bench) -> Iterator[Table]:
    rows = []
    with serving(bench.inputs.folder / "minio") as store:
        for source in _cases(bench):
            near, near_cells = _fit_through_proxy(bench, store, source, 0)
            far, far_cells = _fit_through_proxy(bench, store, source, DELAY_MS)
            slowdown = far.seconds / near.seconds
            outcome = verdict(f"≤ {SLOWDOWN_TARGET}×", far.accurate and slowdown <= SLOWDOWN_TARGET)
            rows.append([*near_cells, ABSENT, ABSENT])
            rows.append([*far_cells, ratio(slowdown), outcome])
    traffic = ["Requests", "MiB served", "MiB stored"]
    yield Table(
        "From S3",
        "MinIO on loopback and on the same cores, behind a proxy that delays each request. The "
        "proxy counts the requests, and the bytes of the responses with their headers. A target is "
        "met only at Miss ≤ 1e-4.",
        ["Input", "Delay, ms", *FIT_COLUMNS, *traffic, "Slowdown", "Target"],
        rows,
    )


def _cases(bench: Bench) -> list[Input]:
    sources = [bench.inputs.as_list(name) for name in bench.workloads]
    if "cohort" in bench.workloads:
        sources += [bench.inputs.as_bed("cohort"), bench.inputs.small_files()]
    return sources


def _fit_through_proxy(
    bench: Bench, store: Store, source: Input, delay_ms: int
) -> tuple[Fit, list[str]]:
    url = store.publish(source)
    store.warm(source)
    with delaying(store.port, delay_ms / 1000) as proxy:
        fit = bench.fit_at([url], source, (), client_environment(proxy.port))
    runs = math.nan if fit.failed else bench.runs
    traffic = (proxy.requests / runs, proxy.response_bytes / runs / 2**20, source.mib)
    return fit, [source.label, str(delay_ms), *fit_cells(fit), *map(count, traffic)]
