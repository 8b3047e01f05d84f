//! Concatenates files of one kind into a CSV file, or into a `.npy` matrix with a CSV file of row names.

use arrow_schema::Fields;

use super::Export;
use crate::error::{Error, ErrorCode, Result};
use crate::output::export::{CsvText, CsvWriter, NpyWriter};
use crate::output::result_file::ResultFile;

pub fn write(export: &mut Export, inputs: &[ResultFile], as_matrix: bool, text: CsvText) -> Result<()> {
    let first = &inputs[0];
    if let Some(other) =
        inputs.iter().find(|other| (other.content, &other.fields) != (first.content, &first.fields))
    {
        let problem =
            format!("this file has other columns than {}. Export them apart", first.object.location);
        return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&other.object.location));
    }
    export.report.rows = inputs.iter().map(|input| input.rows).sum();
    let (numbers, names): (Vec<usize>, Vec<usize>) =
        (0..first.fields.len()).partition(|index| as_matrix && first.components.contains(index));
    let fields =
        |chosen: &[usize]| chosen.iter().map(|&index| first.fields[index].clone()).collect::<Fields>();

    let mut matrix = None;
    let mut table = None;
    if as_matrix {
        matrix = Some(NpyWriter::new(export.create(".npy")?, export.report.rows, &fields(&numbers))?);
    }
    if !names.is_empty() {
        let file = export.create(if as_matrix { ".rows.csv" } else { ".csv" })?;
        table = Some(CsvWriter::new(file, &fields(&names), text)?);
    }
    for input in inputs {
        input.read(export.storage, |batch| {
            let part = |chosen: &[usize]| batch.project(chosen).map_err(Error::corrupt);
            matrix.iter_mut().try_for_each(|matrix| matrix.write(&part(&numbers)?))?;
            table.iter_mut().try_for_each(|table| table.write(&part(&names)?))
        })?;
    }
    let files = [matrix.map(NpyWriter::finish), table.map(|table| table.finish(&mut export.report.warnings))];
    files.into_iter().flatten().try_for_each(|file| export.finish(file))
}
