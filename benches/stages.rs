//! Each stage of a fit on its own, beside the bare operation that limits it.
//!
//! `cargo bench` runs all of them on every core, and `RAYON_NUM_THREADS=1` on one. Elements are
//! floating-point operations in the `sketch` and `gram` groups, and values elsewhere.

use std::hint::black_box;
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use arrow_array::types::{ArrowPrimitiveType, Float32Type, Int8Type};
use arrow_array::{ArrayRef, ListArray, RecordBatch};
use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use fadi::block::calls::SIDE;
use fadi::block::{Batch, Dense, PackedBlock, genotype};
use fadi::linalg::Real;
use fadi::linalg::random::Stream;
use fadi::linalg::simd::Simd;
use fadi::options::{FitOptions, Method, Order, Shape, Values};
use fadi::plan::Plan;
use fadi::sketch::{Multiplier, Probe, Sketch};
use fadi::solve::{Solver, Step};
use fadi::source::{Dataset, PartitionReader};
use fadi::storage::{Location, RangeStream, Storage};

use ndarray::{Array2, ArrayView2, Axis};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use rayon::prelude::*;

fn normal(rows: usize, dimension: usize) -> Array2<f32> {
    Stream::new(1, 9).matrix(0..rows, dimension).mapv(|value| value as f32)
}

/// Allele counts at a frequency near 0.25, with 0.5% of them missing.
fn calls(rows: usize, samples: usize) -> Array2<f32> {
    normal(rows, samples).mapv(|z| if z < -2.58 { -1.0 } else { f32::from(z > 0.15) + f32::from(z > 1.53) })
}

/// The rows in one share for each thread, as readers deliver them.
fn shares(x: &Array2<f32>) -> Vec<ArrayView2<'_, f32>> {
    x.axis_chunks_iter(Axis(0), x.nrows().div_ceil(rayon::current_num_threads())).collect()
}

fn dense(x: &Array2<f32>) -> Batch<f32> {
    let block = |rows: ArrayView2<f32>| Dense::new(rows.iter().copied().collect(), x.ncols(), true);
    Batch { dense: shares(x).into_iter().map(block).collect(), packed: Vec::new() }
}

fn packed(calls: &Array2<f32>) -> Batch<f32> {
    let packed_block = |rows: ArrayView2<f32>| {
        let mut bytes = vec![0; rows.nrows() * rows.ncols().div_ceil(4)];
        for (row, bytes) in rows.rows().into_iter().zip(bytes.chunks_mut(rows.ncols().div_ceil(4))) {
            genotype::pack(&row.to_vec(), bytes);
        }
        PackedBlock::new(&bytes, rows.ncols())
    };
    Batch { dense: Vec::new(), packed: calls.axis_chunks_iter(Axis(0), SIDE).map(packed_block).collect() }
}

fn folding(probe: &Probe, simd: Simd, mut batch: Batch<f32>) -> impl FnMut() {
    let (mut sketch, multiplier) = (Sketch::new(probe), Multiplier::new(probe, simd, false));
    move || sketch.update(&mut batch, &multiplier)
}

/// Times each of the named ways to do `elements` of work.
fn compare(c: &mut Criterion, name: &str, throughput: Throughput, ways: &mut [(&str, &mut dyn FnMut())]) {
    fadi::linalg::blas::use_one_thread_for_each_call();
    let mut group = c.benchmark_group(name);
    group.throughput(throughput);
    for (way, work) in ways {
        group.bench_function(*way, |bencher| bencher.iter(&mut *work));
    }
}

fn sketch(c: &mut Criterion) {
    for (rows, dimension, width) in [(8192, 768, 40), (8192, 768, 480), (512, 50_000, 16)] {
        let (x, omega) = (normal(rows, dimension), normal(width, dimension));
        let probe = Probe::Vectors(omega.mapv(f64::from));
        let mut bare = || shares(&x).par_iter().for_each(|x| drop(black_box(x.dot(&omega.t()).t().dot(x))));
        let flops = Throughput::Elements((4 * rows * dimension * width) as u64);
        let mut ours = folding(&probe, Simd::best(), dense(&x));
        compare(
            c,
            &format!("sketch/{rows}x{dimension}x{width}"),
            flops,
            &mut [("fadi", &mut ours), ("bare sgemm", &mut bare)],
        );
    }
}

fn gram(c: &mut Criterion) {
    for (rows, dimension) in [(8192, 768), (3350, 2504)] {
        let (x, probe) = (normal(rows, dimension), Probe::Identity(dimension));
        let mut sums = vec![Array2::zeros((dimension, dimension)); rayon::current_num_threads()];
        let mut bare =
            || shares(&x).into_par_iter().zip(&mut sums).for_each(|(x, sum)| f32::add_gram(x, sum));
        let flops = Throughput::Elements((rows * dimension * dimension) as u64);
        let mut ours = folding(&probe, Simd::best(), dense(&x));
        compare(
            c,
            &format!("gram/{rows}x{dimension}"),
            flops,
            &mut [("fadi", &mut ours), ("bare ssyrk", &mut bare)],
        );
    }
}

fn genotype_kernels(c: &mut Criterion) {
    for (variants, samples, width) in [(16_384, 2504, 32), (2048, 50_000, 16)] {
        let calls = calls(variants, samples);
        let probe = Probe::Vectors(normal(width, samples).mapv(f64::from));
        let [mut best, mut portable] =
            [Simd::best(), Simd::PORTABLE].map(|simd| folding(&probe, simd, packed(&calls)));
        let mut floats = folding(&probe, Simd::best(), dense(&calls));
        let name = format!("genotypes/{variants}x{samples}x{width}");
        compare(
            c,
            &name,
            Throughput::Elements(calls.len() as u64),
            &mut [("widest", &mut best), ("portable", &mut portable), ("sgemm", &mut floats)],
        );
    }
}

fn write_list<T: ArrowPrimitiveType>(path: &Path, x: &Array2<f32>, convert: fn(f32) -> T::Native) {
    let rows = x.rows().into_iter().map(|row| Some(row.into_iter().map(|&value| Some(convert(value)))));
    let batch = RecordBatch::try_from_iter([(
        "x",
        Arc::new(ListArray::from_iter_primitive::<T, _, _>(rows)) as ArrayRef,
    )])
    .unwrap();
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer =
        ArrowWriter::try_new(std::fs::File::create(path).unwrap(), batch.schema(), Some(properties)).unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();
}

/// One reader, from the page cache to blocks that are ready to multiply.
fn read_and_decode(c: &mut Criterion) {
    let (folder, storage) = (tempfile::tempdir().unwrap(), Storage::new(&Default::default()).unwrap());
    let [floats, bytes] = ["list_f32", "list_i8"].map(|name| folder.path().join(name));
    write_list::<Float32Type>(&floats, &normal(20_000, 768), |value| value);
    write_list::<Int8Type>(&bytes, &calls(6400, 2504), |value| value as i8);

    let object = storage.find(&Location::Local(floats.clone())).unwrap().unwrap();
    let mut ours = || {
        let mut stream = RangeStream::new(object.clone(), 0..object.size, 8 << 20);
        while let length @ 1.. = stream.peek(1).unwrap().len() {
            black_box(stream.take(length).unwrap());
        }
    };
    let mut buffer = vec![0; 2 << 20];
    let mut bare = || {
        let mut file = std::fs::File::open(&floats).unwrap();
        while std::io::Read::read(&mut file, &mut buffer).unwrap() > 0 {}
    };
    compare(c, "read", Throughput::Bytes(object.size), &mut [("fadi", &mut ours), ("bare read", &mut bare)]);

    for (path, genotypes) in [(&floats, false), (&bytes, true)] {
        let mut options = FitOptions::default();
        (options.input.genotypes, options.order) = (genotypes, Order::Sketch);
        let dataset =
            Dataset::open(&storage, &[Location::Local(path.clone())], &options.input, 1 << 30).unwrap();
        let reading = Plan::new(&options, &dataset.shape()).unwrap().reading;
        let mut ours = || {
            let mut reader = PartitionReader::<f32>::new(&dataset, &dataset.partitions, reading);
            let mut batch = reader.next_batch().unwrap();
            while batch.rows() > 0 {
                reader.recycle(batch.dense.pop().map(Dense::into_buffer).unwrap_or_default());
                batch = reader.next_batch().unwrap();
            }
        };
        let mut arrow = || {
            let builder =
                ParquetRecordBatchReaderBuilder::try_new(std::fs::File::open(path).unwrap()).unwrap();
            builder.with_batch_size(64).build().unwrap().for_each(|batch| drop(black_box(batch)));
        };
        let name = format!("decode/{}", path.file_name().unwrap().display());
        compare(
            c,
            &name,
            Throughput::Elements(dataset.rows() * dataset.dimension as u64),
            &mut [("fadi", &mut ours), ("arrow", &mut arrow)],
        );
    }
}

/// All that the solver does in a fit. The passes are over so few rows that they hardly count.
fn solve(c: &mut Criterion) {
    for (name, dimension, refine, gram_order) in
        [("one_pass", 2504, false, false), ("krylov", 50_000, true, false), ("gram", 768, true, true)]
    {
        let mut batch = dense(&normal(64, dimension));
        let mut options = FitOptions::default();
        (options.refine, options.max_passes) = (refine, NonZeroUsize::new(4));
        let values = Values::Narrow;
        let shape = Shape {
            stored: None,
            rows: 64,
            dimension,
            values,
            partitions: 1,
            largest_partition: 64,
            bytes: 0,
            requests: 0,
            catalog_bytes: 0,
            footer_bytes: 0,
            decoder_bytes: 0,
        };
        let mut method = Method { gram_order, ..Method::new(&options, (&shape).into()).unwrap() };
        method.refinement.iter_mut().for_each(|goal| goal.history = 10 * goal.width);
        let mut ours = || {
            let mut step = Step::Again(Box::new(Solver::new(method).unwrap()));
            while let Step::Again(solver) = step {
                let mut sketch = Sketch::new(solver.probe());
                sketch.update(&mut batch, &Multiplier::new(solver.probe(), Simd::best(), true));
                step = solver.accept(sketch).unwrap();
            }
        };
        compare(
            c,
            "solve",
            Throughput::Elements(dimension as u64),
            &mut [(&format!("{name}/{dimension}"), &mut ours)],
        );
    }
}

criterion_group! {
    name = stages;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_secs(1)).measurement_time(Duration::from_secs(3));
    targets = read_and_decode, sketch, gram, genotype_kernels, solve
}
criterion_main!(stages);
