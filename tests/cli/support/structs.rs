//! Spark ML vectors and Glow genotypes, in the schemas that Spark writes.

use std::sync::Arc;

use arrow_array::builder::{ListBuilder, StringBuilder};
use arrow_array::types::{Float64Type, Int32Type};
use arrow_array::{Array, ArrayRef, Int8Array, Int32Array, Int64Array, ListArray, StringArray, StructArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::Field;
use ndarray::Array2;

use super::table::Table;

#[derive(Clone)]
pub enum Vector {
    Null,
    Dense(Vec<f64>),
    Sparse { size: i32, indices: Vec<i32>, values: Vec<f64> },
}

/// Every row whose number is a multiple of `dense_every` is dense, and the others are sparse.
pub fn vectors(data: &Array2<f64>, dense_every: usize) -> Vec<Vector> {
    let vector = |(number, row): (usize, Vec<f64>)| {
        let size = row.len() as i32;
        let (indices, values) = (0..).zip(row.iter().copied()).filter(|(_, value)| *value != 0.0).unzip();
        if (number + 1) % dense_every == 0 {
            Vector::Dense(row)
        } else {
            Vector::Sparse { size, indices, values }
        }
    };
    data.rows().into_iter().map(|row| row.to_vec()).enumerate().map(vector).collect()
}

/// One column, `features`.
pub fn spark(vectors: &[Vector]) -> Table {
    let (mut kinds, mut sizes, mut all_indices, mut all_values) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for vector in vectors.iter().cloned() {
        let (kind, size, indices, values) = match vector {
            Vector::Null => (0, None, None, None),
            Vector::Dense(values) => (1, None, None, Some(values)),
            Vector::Sparse { size, indices, values } => (0, Some(size), Some(indices), Some(values)),
        };
        kinds.push(kind);
        sizes.push(size);
        all_indices.push(indices.map(|indices| indices.into_iter().map(Some)));
        all_values.push(values.map(|values| values.into_iter().map(Some)));
    }
    let (fields, columns, _) = members(vec![
        ("type", Arc::new(Int8Array::from(kinds))),
        ("size", Arc::new(Int32Array::from(sizes))),
        ("indices", Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(all_indices))),
        ("values", Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(all_values))),
    ])
    .into_parts();
    let present = vectors.iter().map(|vector| !matches!(vector, Vector::Null)).collect();
    Table::empty(true).with("features", Arc::new(StructArray::new(fields, columns, Some(present))))
}

/// One sample's id and alleles.
pub type Genotype = (Option<String>, Option<Vec<i32>>);

/// Person j is `S{j}`. Counts come as diploid, haploid and multi-allelic calls in turn, and
/// missing ones in each way that Glow writes them.
pub fn genotypes(calls: &Array2<f64>) -> Vec<Vec<Genotype>> {
    let genotype = |variant: usize, person: usize| {
        let forms: [&[i32]; 3] = match calls[[variant, person]] {
            0.0 => [&[0, 0], &[0], &[0, 0]],
            1.0 => [&[0, 1], &[1, 0], &[2, 0]],
            2.0 => [&[1, 1], &[1], &[1, 2]],
            _ => [&[-1, -1], &[1, -1], &[]],
        };
        let form = forms[(variant + person) % 3];
        (Some(format!("S{person}")), (!form.is_empty() || person.is_multiple_of(2)).then(|| form.to_vec()))
    };
    (0..calls.nrows())
        .map(|variant| (0..calls.ncols()).map(|person| genotype(variant, person)).collect())
        .collect()
}

/// Variant i is `v{i}` on chromosome 1 + i % 22 at position 100 + i, from G to A, as in `plink::write`.
pub fn glow(rows: &[Vec<Genotype>]) -> Table {
    let all = || rows.iter().flatten().cloned();
    let calls = all().map(|(_, calls)| calls.map(|calls| calls.into_iter().map(Some)));
    let genotypes = members(vec![
        ("sampleId", Arc::new(all().map(|(id, _)| id).collect::<StringArray>())),
        ("calls", Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(calls))),
    ]);
    let item = Arc::new(Field::new_list_field(genotypes.data_type().clone(), true));
    let offsets = OffsetBuffer::from_lengths(rows.iter().map(Vec::len));
    let texts =
        |text: fn(usize) -> String| Arc::new(StringArray::from_iter_values((0..rows.len()).map(text)));
    let lists = |text: fn(usize) -> String| {
        let mut builder = ListBuilder::new(StringBuilder::new());
        builder.extend((0..rows.len()).map(|variant| Some([Some(text(variant))])));
        Arc::new(builder.finish())
    };
    let frequencies =
        ListArray::from_iter_primitive::<Float64Type, _, _>(rows.iter().map(|_| Some([Some(0.5)])));
    Table::empty(true)
        .with("contigName", texts(|variant| (1 + variant % 22).to_string()))
        .with("start", Arc::new(Int64Array::from_iter_values((99..).take(rows.len()))))
        .with("names", lists(|variant| format!("v{variant}")))
        .with("referenceAllele", texts(|_| "G".to_owned()))
        .with("alternateAlleles", lists(|_| "A".to_owned()))
        .with("INFO_AF", Arc::new(frequencies))
        .with("genotypes", Arc::new(ListArray::new(item, offsets, Arc::new(genotypes), None)))
}

fn members(columns: Vec<(&str, ArrayRef)>) -> StructArray {
    let member = |(name, column): (&str, ArrayRef)| {
        (Arc::new(Field::new(name, column.data_type().clone(), true)), column)
    };
    columns.into_iter().map(member).collect::<Vec<_>>().into()
}
