"""The keyword of each option, with its type. A test checks them against the command's flags.

`fadi fit --help` and `fadi project --help` describe them. `None` stands for the default.
"""

import os
from collections.abc import Iterable
from typing import Literal, SupportsIndex, TypeAlias, TypedDict

from numpy.typing import DTypeLike

Location: TypeAlias = str | os.PathLike[str]
Rank: TypeAlias = SupportsIndex | float | str | None

_Count: TypeAlias = SupportsIndex | None
_Files: TypeAlias = Location | Iterable[Location] | None
_Texts: TypeAlias = str | Iterable[str] | None


class Resources(TypedDict, total=False):
    """What a job may use of the machine, and how it reaches S3."""

    memory: str | SupportsIndex | None
    threads: _Count
    batch_rows: _Count
    profile: str | None
    endpoint_url: str | None
    anonymous: bool | None
    instance_role: bool | None
    retries: _Count
    stall_timeout: _Count


class _Reading(Resources, total=False):
    """The options of every job that reads data."""

    where: str | None
    table_version: _Count
    live_files: bool | None
    vector_column: str | None
    columns: _Texts
    missing: Literal["error", "drop", "mean", "model"] | None
    keep: _Files
    remove: _Files
    mind: float | None
    bgen_ref: Literal["first", "last"] | None
    bgen_sample: Location | None


class _Filtering(_Reading, total=False):
    """The options that a fit shares with the jobs that prepare a cohort."""

    exclude_columns: _Texts
    id_columns: _Texts
    genotypes: bool | None
    extract: _Files
    exclude: _Files
    exclude_region: _Texts
    exclude_range: _Files
    maf: float | None
    geno: float | None
    hwe: float | None
    snps_only: bool | None
    drop_ambiguous: bool | None
    all_chromosomes: bool | None
    chr_set: _Count
    kernel: Literal["auto", "blas", "portable", "avx2", "avx512"] | None


class FitOptions(_Filtering, total=False):
    """The keywords of `fit`, `Sketch` and `spark.fit`, and the `options` of `PCA`."""

    rank: Rank
    rank_rule: Literal["edge", "median", "majority", "mean"] | None
    max_rank: _Count
    rank_threshold: float | None
    kind: Literal["spiked", "heterogeneous", "mixture", "network", "incomplete"] | None
    center: bool | None
    scale: bool | None
    inference: bool | None
    sparse_threshold: float | None

    refine: bool | None
    tol: float | None
    max_passes: _Count
    strict: bool | None
    precision: Literal["auto", "f32", "f64"] | None
    order: Literal["auto", "sketch", "gram"] | None
    sketch_count: _Count
    sketch_width: _Count
    seed: _Count
    aggregation: Literal["exact", "powered"] | None
    power_iterations: _Count
    power_width: _Count
    noise_rule: Literal["trace", "paper"] | None
    noise_block: _Count

    row_weights: str | None
    center_rows: bool | None
    triples: bool | None
    i_column: str | None
    j_column: str | None
    value_column: str | None
    directed: bool | None
    repeats: Literal["once", "sum", "mean"] | None

    weights: Location | None
    linkage: bool | None
    linkage_block: float | None
    split: Literal["variants", "samples"] | None

    state: Location | None
    on_change: Literal["reread", "error", "refit", "rebuild"] | None
    checkpoint_every: _Count
    align_to: Location | None
    max_variance_loss: float | None
    max_mean_shift: float | None
    drift_rank: _Count
    max_drift: float | None
    rotate: bool | None
    exact: bool | None
    next_basis: Location | None
    next_width: _Count

    # The flags' other names.
    no_center: bool | None
    no_refine: bool | None
    source_column: str | None
    target_column: str | None
    weight_column: str | None
    rectangular: bool | None


class ScoreOptions(TypedDict, total=False):
    """The keywords of `spark.transform`, beside `diagnostics`."""

    k: _Count
    rank: _Count
    whiten: bool | None
    normalize: bool | None
    dtype: Literal["f16", "f32", "f64"] | DTypeLike | None
    bgen_ref: Literal["first", "last"] | None
    bgen_sample: Location | None


class ScoreAndInputOptions(ScoreOptions, total=False):
    """The keywords of `Model.transform`, which may read files."""

    where: str | None
    table_version: _Count
    live_files: bool | None


class TransformOptions(ScoreAndInputOptions, total=False):
    """The keywords of `Model.transform_to`, beside `id_columns`."""

    diagnostics: bool | None
    scores_column: str | None
    base: Location | None
    delete_stale: bool | None
    strict: bool | None


class PruneOptions(_Filtering, total=False):
    """The keywords of `prune`."""

    window: str | SupportsIndex | None
    r2: float | None


class RelativesOptions(_Filtering, total=False):
    """The keywords of `relatives`."""

    cutoff: float | None
    exhaustive: bool | None
    unrelated: Location | None


class AncestryOptions(_Filtering, total=False):
    """The keywords of `ancestry`."""

    rank: Rank
    keep_ld_regions: bool | None
    tol: float | None
    seed: _Count
    window: str | SupportsIndex | None
    r2: float | None
    cutoff: float | None
    exhaustive: bool | None


class AssignOptions(Resources, total=False):
    """The keywords of `assign`."""

    label_column: str | SupportsIndex | None
    label_id_column: str | SupportsIndex | None
    components: _Count
    min_probability: float | None
    min_fit: float | None


class ProjectOptions(_Reading, total=False):
    """The keywords of `project`."""

    correct_shrinkage: Location | None
    relatives: Location | None
    linkage: bool | None
    linkage_block: float | None
    covariance: bool | None
    split: Literal["variants", "samples"] | None
    exclude_columns: _Texts
    absent: Literal["missing", "reference"] | None
    match_by: Literal["auto", "id", "position"] | None
    ambiguous: Literal["auto", "keep", "drop"] | None
    min_overlap: float | None

    # The flags' other names.
    no_covariance: bool | None
