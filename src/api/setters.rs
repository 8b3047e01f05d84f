//! The typed setter of each option. A test checks that they match the command's flags.

use std::fmt::Display;
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;

use super::filter_setters::filter_setters;
use super::{Builder, Pca, Projector};
use crate::options::fields::{Scalar, Value};
use crate::options::{
    Absent, Aggregation, Ambiguous, BgenRef, ByteSize, FitOptions, Kernel, Kind, MatchBy, NoiseRule,
    OnChange, Order, Precision, ProjectOptions, Rank, RankRule, Repeats, Split,
};

/// `name(argument: Type) in group => value;` defines the setter `name`, which assigns the value to the
/// field of that name in that group of the `options`. A `?` in the value refuses the argument.
macro_rules! setters {
    ($options:ident: $(
        $(#[$doc:meta])*
        $name:ident($argument:ident: $type:ty) $(in $($group:ident).+)? => $value:expr;
    )*) => {$(
        $(#[$doc])*
        pub fn $name(self, $argument: $type) -> Self {
            self.set(stringify!($name).trim_start_matches("r#"), |builder| {
                builder.$options()$($(.$group)+)?.$name.assign($value);
                Ok(())
            })
        }
    )*};
}

pub(super) use setters;

/// Resources and cloud storage.
impl<T> Builder<T> {
    setters! { limits:
        /// A cap on what the job adds to the process's memory, with its unit, such as `"512MiB"`.
        memory(size: &str) => ByteSize::parse(size).map_err(|remedy| format!("{size:?}: {remedy}"))?;
        /// The number of threads that the job starts. The default is `OMP_NUM_THREADS`, or else the cores.
        threads(count: usize) => positive(count)?;
        /// The number of rows that are multiplied at once. The default is planned.
        batch_rows(count: usize) => positive(count)?;
        /// Reads only the partitions that meet this condition on their keys, such as `"dt >= '2026-11-25'"`.
        r#where(condition: &str) => condition.to_owned();
        /// The version of a Delta table to read. The default is the latest.
        table_version(version: u64) => version;
        /// Whether the files that are named one by one are the live ones of a Delta, Iceberg or Hudi table.
        live_files(on: bool) => on;
        /// The profile in `~/.aws` to use, even where variables hold keys.
        profile(name: &str) in cloud => name.to_owned();
        /// Another S3 service, such as MinIO.
        endpoint_url(url: &str) in cloud => url.to_owned();
        /// Whether to send no credentials, as for a public bucket.
        anonymous(on: bool) in cloud => on;
        /// Whether to ask the container's or the machine's metadata service, if there are no other credentials.
        instance_role(on: bool) in cloud => on;
        /// How often a request that failed is repeated. The default is 10.
        retries(count: u32) in cloud => count;
        /// A request whose answer stalls for this long is repeated. The default is 30.
        stall_timeout(seconds: u32) in cloud => NonZeroU32::new(seconds).ok_or(NOT_POSITIVE)?;
    }
}

/// The model and its rank.
impl Builder<Pca> {
    /// Takes the components that stand out of the noise, which may be none.
    pub fn auto_rank(self) -> Self {
        self.choose_rank(Rank::Auto)
    }

    /// Takes as many components as there are coordinates, or rows if those are fewer.
    pub fn full_rank(self) -> Self {
        self.choose_rank(Rank::All)
    }

    /// Takes the fewest components that explain this share of the variance, between 0 and 1.
    pub fn variance_share(self, share: f64) -> Self {
        self.choose_rank(Rank::Share(share))
    }

    setters! { fit:
        /// The number of components, K. The default is 10, or as many as the data has.
        rank(count: usize) => Rank::Count(positive(count)?);
        /// How [`Self::auto_rank`] chooses.
        rank_rule(rule: RankRule) => rule;
        /// The largest K that [`Self::auto_rank`] or [`Self::variance_share`] may choose.
        max_rank(count: usize) => positive(count)?;
        /// The threshold of the paper's rank rules, μ₀.
        rank_threshold(threshold: f64) => threshold;
        /// The statistical model.
        kind(kind: Kind) => kind;
        /// Whether to subtract each column's mean. The default is to.
        center(on: bool) => on;
        /// Whether to divide each column by its standard deviation.
        scale(on: bool) => on;
        /// Whether to add each coordinate's covariance to the model, for error bars and tests.
        inference(on: bool) => on;
        /// Gives sparse components, by zeroing the rows of the model that are shorter than this.
        sparse_threshold(length: f64) => length;
    }

    fn choose_rank(self, rank: Rank) -> Self {
        self.set("rank", |builder| {
            builder.fit().rank = Some(rank);
            Ok(())
        })
    }

    fn fit(&mut self) -> &mut FitOptions {
        &mut self.job.options
    }
}

/// Accuracy and the method.
impl Builder<Pca> {
    setters! { fit:
        /// Whether to refine until the result matches exact PCA. The default is to.
        refine(on: bool) => on;
        /// Refinement stops when the largest residual is below this.
        tol(residual: f64) => residual;
        /// Refinement stops after this many passes. The default is 50 for rows, and 500 for entries.
        max_passes(count: usize) => positive(count)?;
        /// Whether to fail, and give no model, if refinement stops short.
        strict(on: bool) => on;
        /// The type that batches are multiplied in.
        precision(precision: Precision) => precision;
        /// The order of the products.
        order(order: Order) => order;
        /// The number of sketches, L. The default is planned.
        sketch_count(count: usize) => positive(count)?;
        /// The width of each sketch, p. The default is planned.
        sketch_width(width: usize) => positive(width)?;
        /// The seed of the random sketches.
        seed(seed: u64) => seed;
        /// How the sketches' bases become one.
        aggregation(aggregation: Aggregation) => aggregation;
        /// The iterations of the powered aggregation, q.
        power_iterations(count: usize) => positive(count)?;
        /// The width of the powered aggregation, p′.
        power_width(width: usize) => positive(width)?;
        /// How the noise variance is estimated.
        noise_rule(rule: NoiseRule) => rule;
        /// The side of the block in the paper's noise rule, K′. The default is K + 1.
        noise_block(side: usize) => positive(side)?;
        /// How hard genotype calls are multiplied.
        kernel(kernel: Kernel) => kernel;
    }
}

/// The columns of the input.
impl Builder<Pca> {
    setters! { fit:
        /// The list column that holds each row's values.
        vector_column(name: &str) in input => name.to_owned();
        /// The scalar columns that are the features, as names or patterns.
        columns(names: impl IntoIterator<Item = impl Display>) in input => texts(names);
        /// Columns that are not features.
        exclude_columns(names: impl IntoIterator<Item = impl Display>) in input => texts(names);
        /// Columns that are copied beside the scores. The default is the other scalar columns.
        id_columns(names: impl IntoIterator<Item = impl Display>) in input => texts(names);
        /// The column of each entry's first id, in a network or an incomplete matrix.
        i_column(name: &str) in entries => name.to_owned();
        /// The column of each entry's second id.
        j_column(name: &str) in entries => name.to_owned();
        /// The column of each entry's value.
        value_column(name: &str) in entries => name.to_owned();
        /// Whether the input lists sparse rows as (row, column, value), in any order.
        triples(on: bool) in entries => on;
        /// Whether the matrix of entries is directed or rectangular.
        directed(on: bool) in entries => on;
        /// What becomes of an entry that is given more than once.
        repeats(rule: Repeats) in entries => rule;
    }
}

/// Genotypes.
impl Builder<Pca> {
    filter_setters!(fit);

    setters! { fit:
        /// Whether rows are variants, and values are allele counts or dosages.
        genotypes(on: bool) in input => on;
        /// Weighs each row by the number in this column, as numpy's `aweights` do. For an array, see
        /// [`Input::weighted`](super::Input::weighted).
        row_weights(column: &str) in input => column.to_owned();
        /// Whether each row's own mean is subtracted from it first.
        center_rows(on: bool) in input => on;
        /// Also writes each variant's weights to this file, for a [`Projector`]. It takes one more pass.
        weights(file: impl Into<PathBuf>) => path(file)?;
        /// Whether to give each sample error bars that allow for linkage, by blocks of the genome.
        linkage(on: bool) => on;
        /// The length of those blocks. The default is 50.
        linkage_block(megabases: f64) => megabases;
        /// What each site or new file adds to genotypes.
        split(split: Split) => split;
    }
}

/// Refits, and rounds of sketches.
impl Builder<Pca> {
    setters! { fit:
        /// A folder that keeps the work between runs, so that a rerun resumes and reads only new files.
        state(folder: impl Into<PathBuf>) in refit => path(folder)?;
        /// What to do if a file of the state has changed or gone, or the options have changed.
        on_change(rule: OnChange) in refit => rule;
        /// Saves a checkpoint this often.
        checkpoint_every(seconds: u32) in refit => seconds;
        /// Takes the components' signs from this model, and measures drift from it.
        align_to(model: impl Into<PathBuf>) in refit => path(model)?;
        /// The fit fails if a principal angle to the previous components is above this.
        max_drift(degrees: f64) in refit => degrees;
        /// Fails as `Drifted` if the previous components lose more than this share of the variance that the
        /// new ones hold.
        max_variance_loss(share: f64) in refit => share;
        /// Fails as `Drifted` if the mean has moved by more than this many roots of the previous total variance.
        max_mean_shift(distance: f64) in refit => distance;
        /// Measures the variance loss and the principal angles on this many leading components.
        drift_rank(count: usize) in refit => positive(count)?;
        /// Whether to rotate the components, within their span, as near as they go to the previous ones.
        rotate(on: bool) in refit => on;
        /// Whether to keep the whole covariance, so that a [`Sketch`](super::Sketch) solves to exact PCA. A cap
        /// that has no room for it is then refused.
        exact(on: bool) => on;
        /// In a fit of sketches, writes what the sites need for their next round to this file.
        next_basis(file: impl Into<PathBuf>) => path(file)?;
        /// The most vectors in each basis. Fewer reveal less and take more rounds.
        next_width(count: usize) => positive(count)?;
    }
}

/// A projection.
impl Builder<Projector> {
    setters! { projection:
        /// Scales the people who were not in this model's fit up to the scale of those who were.
        correct_shrinkage(model: impl Into<PathBuf>) => path(model)?;
        /// Corrects relatives of fitted people by their kinship, from the pairs in this file.
        relatives(pairs: impl Into<PathBuf>) => path(pairs)?;
        /// Whether the covariances allow for linkage, by blocks of the genome. It takes one more pass.
        linkage(on: bool) => on;
        /// The length of those blocks. The default is 50.
        linkage_block(megabases: f64) => megabases;
        /// Whether to write each person's K×K covariance. The default is to.
        covariance(on: bool) => on;
        /// What each file adds. The default is variants, unless the files name different people.
        split(split: Split) => split;
        /// Columns that are not people.
        exclude_columns(names: impl IntoIterator<Item = impl Display>) => texts(names);
        /// What it means when the input lacks a variant of the weights.
        absent(meaning: Absent) => meaning;
        /// What a variant is known by.
        match_by(key: MatchBy) => key;
        /// Whether to use A/T and C/G variants, whose strand cannot be told from their alleles.
        ambiguous(rule: Ambiguous) => rule;
        /// Refuses an input that has less than this share of the weights' variants. The default is 0.5.
        min_overlap(share: f64) => share;
        /// The list column that holds each variant's genotypes.
        vector_column(name: &str) => name.to_owned();
        /// The scalar columns that are people, as names or patterns.
        columns(names: impl IntoIterator<Item = impl Display>) => texts(names);
        /// Places only the people in this file: FID and IID, or IID alone, on each line.
        keep(file: impl Into<PathBuf>) in samples => vec![path(file)?];
        /// Leaves out the people in this file.
        remove(file: impl Into<PathBuf>) in samples => vec![path(file)?];
        /// Leaves out people who lack more than this share of their calls. It takes one more read.
        mind(share: f64) in samples => share;
        /// Which allele of each variant in a BGEN file is REF.
        bgen_ref(allele: BgenRef) in bgen => allele;
        /// The `.sample` file that names the people of BGEN files.
        bgen_sample(file: impl Into<PathBuf>) in bgen => path(file)?;
    }

    fn projection(&mut self) -> &mut ProjectOptions {
        &mut self.job.options
    }
}

const NOT_POSITIVE: &str = "0: give a whole number from 1";

pub(super) fn positive(count: usize) -> Result<NonZeroUsize, &'static str> {
    NonZeroUsize::new(count).ok_or(NOT_POSITIVE)
}

pub(super) fn path(path: impl Into<PathBuf>) -> Result<PathBuf, &'static str> {
    Some(path.into()).filter(|path| !path.as_os_str().is_empty()).ok_or("empty: give a path")
}

pub(super) fn texts(names: impl IntoIterator<Item = impl Display>) -> Vec<String> {
    names.into_iter().map(|name| name.to_string()).collect()
}
