//! Lists of entries as Parquet, and the dense matrices that they stand for.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use ndarray::{Array1, Array2, Axis};
use ndarray_linalg::{Eigh, UPLO};
use parquet::arrow::ArrowWriter;

use super::oracle::{assert_relative, miss, use_one_blas_thread};
use super::output::Model;
use super::random::Random;

pub type Edge = (usize, usize, f64);

pub fn parquet(columns: Vec<(&str, ArrayRef)>) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

pub fn integers(ids: impl Iterator<Item = usize>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(ids.map(|id| id as i64)))
}

pub fn strings(ids: impl Iterator<Item = String>) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(ids))
}

/// The columns `i` and `j`.
pub fn unweighted(edges: &[Edge]) -> Vec<(&'static str, ArrayRef)> {
    vec![("i", integers(edges.iter().map(|edge| edge.0))), ("j", integers(edges.iter().map(|edge| edge.1)))]
}

/// With the column `weight` too.
pub fn weighted(edges: &[Edge]) -> Vec<(&'static str, ArrayRef)> {
    let mut columns = unweighted(edges);
    columns.push(("weight", Arc::new(Float64Array::from_iter_values(edges.iter().map(|edge| edge.2)))));
    columns
}

pub fn turned(edges: &[Edge]) -> Vec<Edge> {
    edges.iter().map(|&(i, j, weight)| (j, i, weight)).collect()
}

/// Each pair with i ≤ j once, by its chance.
pub fn graph(nodes: usize, seed: u64, chance: impl Fn(usize, usize) -> f64) -> Vec<Edge> {
    let mut random = Random::new(seed);
    let pairs = (0..nodes).flat_map(|i| (i..nodes).map(move |j| (i, j, 1.0)));
    pairs.filter(|&(i, j, _)| random.chance(chance(i, j))).collect()
}

/// Three blocks of unequal density. Node i is in block i mod 3.
pub fn three_blocks(nodes: usize, seed: u64) -> Vec<Edge> {
    graph(nodes, seed, |i, j| if i % 3 == j % 3 { [0.6, 0.45, 0.3][i % 3] } else { 0.04 })
}

pub fn symmetric(edges: &[Edge], nodes: usize) -> Array2<f64> {
    let mut matrix = Array2::zeros((nodes, nodes));
    edges.iter().for_each(|&(i, j, weight)| (matrix[[i, j]], matrix[[j, i]]) = (weight, weight));
    matrix
}

/// LAPACK's eigenpairs of largest size, with the vectors in columns.
pub fn leading(matrix: &Array2<f64>, rank: usize) -> (Array1<f64>, Array2<f64>) {
    use_one_blas_thread();
    let (values, vectors) = matrix.eigh(UPLO::Upper).unwrap();
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[b].abs().total_cmp(&values[a].abs()));
    (values.select(Axis(0), &order[..rank]), vectors.select(Axis(1), &order[..rank]))
}

#[track_caller]
pub fn assert_exact(model: &Model, matrix: &Array2<f64>) {
    let (values, vectors) = leading(matrix, model.eigenvalues.len());
    assert_eq!(model.summary["converged"], true, "{}", model.call);
    assert_relative(model.eigenvalues.view(), values.view(), 1e-3, &model.call);
    assert!(miss(vectors.view(), model.components.view()) <= 1e-4, "{}", model.call);
    model.assert_orthonormal();
}
