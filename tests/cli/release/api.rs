//! The documented Rust API of each release, as code that must keep compiling. Add to it, and never edit it.

use std::fmt::{Debug, Display};
use std::num::NonZeroUsize;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fadi::arrow_array::RecordBatch;
use fadi::ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2};
use fadi::object_store::ObjectStore;
use fadi::{
    Builder, Cancel, Drift, Element, Error, ErrorCode, FilterCounts, Input, Kernel, Kind, Location, Missing,
    Model, Order, Pair, Pca, PlanSummary, Precision, Progress, ProjectionSummary, Projector, RefitSummary,
    Result, RoundSummary, Sketch, Summary, Tests, VariantCounts, Warning, Written,
};
use futures::Stream;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::{Release, fixtures};
use crate::support::oracle::{Oracle, assert_relative, miss};
use crate::support::output::Contents;

macro_rules! implement {
    ([$($type:ty),*]: $($bounds:tt)*) => {
        const _: () = {
            const fn check<T: $($bounds)*>() {}
            $(check::<$type>();)*
        };
    };
}

implement!([Pca, Projector, Model, Location, Cancel, Error]: Clone + Debug + Send + Sync + Unpin + 'static);
implement!([Builder<Pca>, Builder<Projector>, Sketch]: Debug + Send + Sync + Unpin + 'static);
implement!([Input<'static>]: Debug + Send + Unpin);
implement!([Cancel]: Default + UnwindSafe + RefUnwindSafe);
implement!([Error]: std::error::Error + Display + UnwindSafe + RefUnwindSafe);
implement!([Progress]: Copy + Debug + Send + Sync);
implement!([ErrorCode]: Copy + Debug + Eq + Serialize + Send + Sync);
implement!([Kind, Order, Precision, Kernel, Missing]: Copy + Debug + Eq + Serialize + DeserializeOwned + Send + Sync);
implement!([Summary, PlanSummary, RefitSummary, RoundSummary, Drift, FilterCounts, Warning]:
    Clone + Debug + Serialize + DeserializeOwned + Send + Sync + UnwindSafe + RefUnwindSafe);
implement!([Tests, Pair, Written, ProjectionSummary, VariantCounts]: Debug + Serialize + Send + Sync + UnwindSafe);
implement!([Summary, PlanSummary, RefitSummary, Drift, FilterCounts, Written, VariantCounts]: Default);
implement!([ProjectionSummary, VariantCounts]: Clone);
implement!([FilterCounts, Warning]: Eq);
implement!([half::f16, f32, f64, bool, i8, i16, i32, i64, u8, u16, u32, u64]: Element);
implement!([&str, String, &String, &Path, PathBuf, &PathBuf, &std::ffi::OsStr, Location]: Into<Location>);
implement!([&str, String, &String, &Path, PathBuf, &PathBuf, Location, RecordBatch, Vec<RecordBatch>]: Into<Input<'static>>);

macro_rules! fields {
    ($type:ty { $($($field:ident),+: $of:ty;)* }) => {
        const _: fn($type) = |value| { $($(let _: $of = value.$field;)+)* };
    };
}

fields!(Summary {
    status, model_id: String; kind: Kind; rows, rows_read, bytes_read: u64; filters: FilterCounts;
    dimension, rank, passes, files_read: usize; max_rank, support: Option<usize>;
    eigenvalues, explained_variance_ratio, pass_seconds: Vec<f64>; noise_variance, seconds: f64;
    noise_edge, miss_estimate: Option<f64>; residuals: Vec<Option<f64>>; converged: bool;
    round: Option<RoundSummary>; plan: PlanSummary; refit: Option<RefitSummary>; drift: Option<Drift>;
    warnings: Vec<Warning>;
});
fields!(PlanSummary {
    order: Order; sketch_count, sketch_width, threads, passes: usize; precision: Precision; kernel: Kernel;
    memory_cap, memory_bytes, bytes_to_read: u64; keeps_blocks: bool;
});
fields!(RoundSummary { number, sites, width, total_width: usize; next_width: Option<usize>; });
fields!(RefitSummary {
    state_id: String; files_new, files_changed, files_removed, files_unchanged, files_read_again: usize;
    reason: Option<String>; options_changed: Vec<String>; resumed, warm_start: bool;
});
fields!(Drift {
    previous_model_id: String; largest_angle: f64; principal_angles, component_angles: Vec<f64>;
    eigenvalue_changes: Vec<Option<f64>>; rotation: Option<Vec<Vec<f64>>>;
});
fields!(FilterCounts {
    samples_in_input, keep, remove, rows_in_input, extract, exclude, regions: u64;
    non_autosomal, rows_dropped, geno, maf, values_filled, monomorphic, no_call: u64;
});
fields!(Warning { code, message: String; });
fields!(Progress { pass: usize; rows_done, rows: u64; });
fields!(Written {
    rows: u64; files_written, files_skipped: usize; model_id: Option<String>; filters: Option<FilterCounts>;
    warnings: Vec<Warning>;
});
fields!(Tests { model_id: String; degrees_of_freedom: usize; pairs: Vec<Pair>; warnings: Vec<Warning>; });
fields!(Pair { ids: [String; 2]; statistic, p_value, corrected_p_value: f64; });
fields!(ProjectionSummary {
    model_id: String; samples, rank, files_read: usize; samples_in_fit: Option<usize>; variants: VariantCounts;
    shrinkage: Vec<f64>; filters: FilterCounts; bytes_read: u64; seconds: f64; warnings: Vec<Warning>;
});
fields!(VariantCounts {
    in_weights, used, absent, other_alleles, ambiguous, ambiguous_dropped: u64;
    by_position, swapped, flipped, unchecked, duplicates: u64;
});

/// Each method is called with arguments that have only the traits that the release asked for.
#[expect(dead_code, reason = "the compiler is the test")]
mod signatures {
    use super::*;

    const _: fn(Result<u8, String>) -> std::result::Result<u8, String> = |result| result;

    fn any_builder<T>(
        builder: Builder<T>,
        value: impl Display,
        callback: impl Fn(Progress) + Send + Sync + 'static,
        token: &Cancel,
    ) -> Builder<T> {
        builder
            .option("name", value)
            .memory("1GiB")
            .threads(1_usize)
            .missing(Missing::Drop)
            .on_progress(callback)
            .cancel_by(token)
    }

    fn builders(columns: impl IntoIterator<Item = impl Display>) -> (Result<Pca>, Result<Projector>) {
        let builder: Builder<Pca> = Pca::builder()
            .rank(1_usize)
            .auto_rank()
            .variance_share(0.5_f64)
            .kind(Kind::Spiked)
            .center(true)
            .scale(true)
            .genotypes(true)
            .inference(true)
            .refine(true)
            .tol(1e-3_f64)
            .seed(1_u64)
            .vector_column("name")
            .columns(columns);
        (builder.build(), Builder::<Projector>::build(Projector::builder()))
    }

    fn inputs<'a, E: Element, I: Copy + TryInto<usize> + Sync, F: Display>(
        array: &'a Array2<E>,
        (indices, values): (&'a [I], &'a [E]),
        batches: impl IntoIterator<Item = Result<RecordBatch, F>, IntoIter: Send + 'a>,
        files: impl IntoIterator<Item = impl Into<Location>>,
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> [Input<'a>; 6] {
        [
            array.into(),
            array.view().into(),
            array.clone().into(),
            Input::sparse::<I, E>(indices, indices, values, 1_usize),
            Input::reader::<F>(batches),
            Input::files(files).named(names),
        ]
    }

    fn locations(
        store: Arc<dyn ObjectStore>,
        key: impl Into<String>,
        path: impl AsRef<Path>,
    ) -> [Location; 2] {
        [Location::in_store(store, key), Location::from(path)]
    }

    fn future_of<T>(_: impl Future<Output = Result<T>> + Send) {}

    fn pca<'a, I: Into<Input<'a>>, L: Into<Location>, E: Display + Send>(
        pca: &Pca,
        input: fn() -> I,
        location: fn() -> L,
        owned: impl Into<Input<'static>> + Send,
        stream: impl Stream<Item = Result<RecordBatch, E>> + Send,
    ) {
        let _: Result<Model> = pca.fit(input());
        let _: Result<Summary> = pca.fit_to(input(), location());
        let _: Result<Sketch> = pca.sketch();
        let _: Result<Model> = pca.load(location());
        future_of::<Model>(pca.fit_async(owned));
        future_of::<Model>(pca.fit_stream::<E>(stream));
    }

    fn model_files<L: Into<Location> + Send>(model: &Model, location: fn() -> L, bytes: impl Into<Vec<u8>>) {
        let _: Result<Model> = Model::load(location());
        let _: Result<Model> = Model::from_bytes(bytes);
        let _: Result<Vec<u8>> = model.to_bytes();
        let _: Result<()> = model.save(location());
        let _: Result<Written> = model.transform_to(std::iter::repeat_with(location), location(), &[]);
        let _: Result<Written> = model.transform_to(["file"], "scores", &[String::new()]);
        future_of::<Model>(Model::load_async(location()));
        future_of::<()>(model.save_async(location()));
    }

    fn model<'a, I: Into<Input<'a>>>(
        model: &Model,
        pca: &Pca,
        input: fn() -> I,
        owned: impl Into<Input<'static>> + Send,
        scores: ArrayView2<f64>,
        names: &[impl AsRef<str>],
    ) {
        let _: Model = model.using(pca);
        let _: &Summary = model.summary();
        let _: ArrayView2<f64> = model.components();
        let _: [Option<ArrayView1<f64>>; 2] = [model.mean(), model.scale()];
        let _: Option<Vec<String>> = model.names();
        let _: Array1<f64> = model.whitening();
        let _: Result<Array2<f64>> = model.transform(input());
        let _: Result<Array2<f32>> = model.transform_f32(input());
        let _: Result<Array2<f64>> = model.inverse_transform(scores);
        let _: Result<Array3<f64>> = model.covariances();
        let _: Result<Tests> = model.test(names, false);
        let _: Result<Vec<usize>> = model.cluster(None, false, 0);
        let _: Result<Vec<usize>> = model.cluster(NonZeroUsize::new(2), true, 1_u64);
        future_of::<Array2<f64>>(model.transform_async(owned));
    }

    fn sketch<'a, L: Into<Location>>(
        sketch: &mut Sketch,
        other: &Sketch,
        rows: impl Into<Input<'a>>,
        location: fn() -> L,
        bytes: impl Into<Vec<u8>>,
    ) {
        let _: Result<()> = sketch.update(rows);
        let _: Result<()> = sketch.merge(other);
        let _: Result<()> = sketch.merge_file(location());
        let _: Result<()> = sketch.merge_bytes(bytes);
        let _: Result<Model> = other.solve();
        let _: u64 = other.rows();
        let _: Result<()> = other.save(location());
        let _: Result<Vec<u8>> = other.to_bytes();
    }

    fn projector<L: Into<Location>>(projector: &Projector, location: fn() -> L) {
        let _: Result<ProjectionSummary> =
            projector.project(location(), std::iter::repeat_with(location), location());
        future_of::<ProjectionSummary>(projector.project_async(
            "weights".into(),
            vec!["file".into()],
            "output".into(),
        ));
    }

    fn errors_and_tokens(error: &Error, token: &Cancel) {
        let _: ErrorCode = error.code();
        let _: [Option<&str>; 2] = [error.file(), error.column()];
        let _: Option<u64> = error.row();
        let _: fn(&Cancel) = Cancel::cancel;
        let _: bool = token.is_cancelled();
    }
}

#[test]
fn variants_keep_their_names_in_json() {
    macro_rules! named {
        ($type:ident: $($variant:ident)*) => {$(
            let words = stringify!($variant).chars().flat_map(|letter| {
                letter.is_uppercase().then_some('_').into_iter().chain(letter.to_lowercase())
            });
            assert_eq!(json!($type::$variant), String::from_iter(words.skip(1)));
        )*};
    }
    named!(Kind: Spiked Heterogeneous Mixture Network Incomplete);
    named!(Order: Auto Sketch Gram);
    named!(Precision: Auto F32 F64);
    named!(Kernel: Auto Blas Portable Avx2 Avx512);
    named!(Missing: Error Drop Mean);
    named!(ErrorCode: NoFiles NoRows CorruptFile UnequalWidth NotFinite NullValue InvalidGenotype
        ConflictingEntries Mismatch Unsupported ChangedInput MissingBucket AccessDenied NoCredentials Storage
        Numerical Usage RankTooLarge MemoryTooSmall AmbiguousColumns UnknownColumn DuplicateInput
        NotConverged Drifted Unavailable Locked Interrupted);
    let defaults = json!([Kind::default(), Order::default(), Precision::default(), Kernel::default()]);
    assert_eq!(defaults, json!(["spiked", "auto", "auto", "auto"]));
}

/// The Python package wrote the file by `Sketch::save`, from the first of these inputs.
#[test]
fn the_bytes_of_a_released_sketch_take_more_rows() {
    let read = |name: &str| Contents::read(&fixtures().join("release/inputs").join(name)).vectors("vector");
    let new_rows = read("rows-b.parquet");
    let oracle = Oracle::centred(&ndarray::concatenate![ndarray::Axis(0), read("rows-a.parquet"), new_rows]);
    for release in Release::all() {
        let mut sketch = Pca::builder().rank(3).build().unwrap().sketch().unwrap();
        sketch.merge_bytes(std::fs::read(release.folder.join("python/gram.sketch")).unwrap()).unwrap();
        sketch.update(&new_rows).unwrap();
        let model = sketch.solve().unwrap();
        let eigenvalues = ArrayView1::from(&model.summary().eigenvalues);
        assert_relative(eigenvalues, oracle.eigenvalues.slice(ndarray::s![..3]), 1e-10, "eigenvalues");
        assert!(miss(oracle.components(3), model.components().t()) < 1e-14);
    }
}
