//! The covariances of a model's rows and of projected people, from which the page draws ellipses.

use ndarray::ArrayView2;

use super::inputs::{Inputs, MODEL};
use super::{MOST_VALUES, Report};
use crate::error::Result;
use crate::output::projection::CovarianceReader;
use crate::output::report::{Floats, Part};
use crate::output::result_file::Content;
use crate::output::{ModelHeader, read_covariances};
use crate::storage::Location;

/// The most projected people who get ellipses. Every projection has covariances, and they would swell a large page.
pub const MOST_PROJECTED: u64 = 20_000;

impl Report<'_> {
    /// Adds the covariances of as many leading components as the page has room for, and returns that number.
    pub(super) fn add_covariances(
        &mut self,
        model_file: &Location,
        header: &ModelHeader,
        inputs: &Inputs,
    ) -> Result<usize> {
        let rank = header.summary.rank;
        let fitted = if header.covariance_checksum.is_some() { header.summary.dimension as u64 } else { 0 };
        let projected =
            Some(inputs.rows_of(Content::Projection)).filter(|&rows| rows <= MOST_PROJECTED).unwrap_or(0);
        let has_room =
            |&kept: &usize| kept == 2 || (fitted + projected) * (kept * (kept + 1) / 2) as u64 <= MOST_VALUES;
        let Some(kept) = (2..=self.components).take_while(has_room).last() else { return Ok(0) };

        let triangle: Vec<usize> = (0..kept).flat_map(|row| row * rank..=row * rank + row).collect();
        let storage = self.storage;
        let mut has_any = false;
        let mut add = |file: usize, block: ArrayView2<f64>| {
            has_any = true;
            let values =
                block.rows().into_iter().flat_map(|row| triangle.iter().map(move |&place| row[place] as f32));
            self.page.add(&Part::Covariances { file, values: Floats(values.collect()) })
        };
        if fitted > 0 {
            let mut written = Ok(());
            let read = read_covariances(storage, model_file, header, |_, block| {
                if written.is_ok() {
                    written = add(MODEL, block);
                }
            });
            written.and(read.map_err(|error| error.in_file(model_file)))?;
        }
        let files = (MODEL + 1..).zip(&inputs.results);
        for (file, input) in files.filter(|(_, input)| projected > 0 && input.content == Content::Projection)
        {
            let location = &input.object.location;
            let reader =
                CovarianceReader::open(storage, location, rank).map_err(|error| error.in_file(location))?;
            let Some(mut reader) = reader else { continue };
            while let Some(block) = reader.next_batch().map_err(|error| error.in_file(location))? {
                add(file, block.view())?;
            }
        }
        Ok(if has_any { kept } else { 0 })
    }
}
