"""What a fit does to its process: its memory, its other threads, and Ctrl-C."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pyarrow as pa
import pytest

import fadi

GROWTH = """
import numpy as np, pyarrow as pa, fadi

def peak():
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024

rows = np.empty((1_500_000, 64), np.float32)
rows.reshape(-1, 1000, 64)[:] = np.random.default_rng(1).normal(size=(1000, 64))
table = pa.table({"x": pa.FixedSizeListArray.from_arrays(rows.ravel(), 64)})
fresh = (table.slice(0, 50_000).take(np.arange(50_000)).to_batches()[0] for _ in range(30))
estimator = fadi.PCA(3, n_jobs=2)
for source in (rows, rows.reshape(64, -1).T, table):
    before = peak()
    estimator.fit(source)
    print((peak() - before) / rows.nbytes)
estimator.fit(pa.RecordBatchReader.from_batches(table.schema, fresh))
assert estimator.n_samples_ == len(rows)
print((peak() - before) / rows.nbytes)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
def test_no_input_is_copied_or_held_whole():
    done = subprocess.run(
        [sys.executable, "-c", GROWTH], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    *in_memory, streamed = map(float, done.stdout.split())
    assert sum(in_memory) < 0.1
    assert streamed < 0.3


def test_another_thread_runs_during_a_fit_and_ctrl_c_ends_it():
    """The rows never end, and no Python code gives them, so only a free GIL lets the timer fire."""
    rows = np.broadcast_to(np.arange(64.0), (10**12, 64))
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            fadi.fit(rows, 2)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert fadi.fit(pa.table({"x": [[1.0], [3.0]]})).eigenvalues == pytest.approx([2])


GUEST = """
import os, numpy as np, threadpoolctl, fadi

def blas_threads():
    return [library["num_threads"] for library in threadpoolctl.threadpool_info()]

def fit():
    rows = np.random.default_rng(1).normal(size=(200, 20))
    return fadi.fit(rows, 2, order="sketch").transform(rows)

threadpoolctl.threadpool_limits(3)
before, scores = blas_threads(), fit()
assert blas_threads() == before and 3 in before, (before, blas_threads())
if os.fork() == 0:
    os._exit(0 if np.array_equal(fit(), scores) else 1)
assert os.wait()[1] == 0
"""


def test_a_fit_restores_the_blas_threads_and_a_forked_child_can_fit():
    done = subprocess.run(
        [sys.executable, "-c", GUEST], capture_output=True, text=True, check=False, timeout=300
    )
    assert done.returncode == 0, done.stderr


def test_help_lists_the_estimator_and_needs_no_pyspark():
    script = "import sys, pydoc; sys.modules['pyspark'] = None; import fadi; pydoc.render_doc(fadi)"
    subprocess.run([sys.executable, "-c", script], check=True)
    assert "PCA" in dir(fadi)
