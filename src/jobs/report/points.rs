//! The points of the scatters: a model's rows with their covariances, projections and scores.

use arrow_array::RecordBatch;
use ndarray::s;

use super::Report;
use super::columns::{group_column, id_column, label_columns};
use crate::error::Result;
use crate::output::export::cells::texts;
use crate::output::report::{Floats, Origin, Part, Points};
use crate::output::result_file::ResultFile;
use crate::output::{Model, ModelHeader, batches, read_covariances};
use crate::storage::Location;

/// The size of a point's ids and labels, counted in numbers, for choosing the size of a batch.
const TEXT_WIDTH: usize = 32;

impl Report<'_> {
    pub(super) fn add_model(&mut self, model: &Model, clusters: Option<&[usize]>) -> Result<()> {
        for rows in batches(model.components.ncols(), self.components + TEXT_WIDTH) {
            let mut keys: Vec<_> =
                model.key_columns(rows.clone()).iter().map(texts).collect::<Result<_>>()?;
            let values = model.components.slice(s![..self.components, rows.clone()]);
            let clusters = clusters.map(|all| all[rows.clone()].iter().map(usize::to_string).collect());
            self.add_points(Points {
                origin: Origin::Model,
                ids: keys.pop().expect("the last key is the id"),
                groups: keys.pop(),
                labels: clusters
                    .map(|clusters| ("k-means cluster".to_owned(), clusters))
                    .into_iter()
                    .collect(),
                values: Floats(values.t().iter().map(|&value| value as f32).collect()),
            })?;
        }
        Ok(())
    }

    /// Adds each model row's covariance of the leading `kept` components.
    pub(super) fn add_covariances(
        &mut self,
        file: &Location,
        header: &ModelHeader,
        kept: usize,
    ) -> Result<()> {
        let rank = header.summary.rank;
        let triangle: Vec<usize> = (0..kept).flat_map(|row| row * rank..=row * rank + row).collect();
        let mut written = Ok(());
        let read = read_covariances(self.storage, file, header, |_, block| {
            if written.is_ok() {
                let rows = block.rows().into_iter();
                let values = rows.flat_map(|row| triangle.iter().map(move |&place| row[place] as f32));
                written = self.page.add(&Part::Covariances { values: Floats(values.collect()) });
            }
        });
        written.and(read.map_err(|error| error.in_file(file)))
    }

    pub(super) fn add_rows(&mut self, input: &ResultFile, origin: Origin) -> Result<()> {
        let fields = &input.fields[..input.components.start];
        let names: Vec<String> = fields.iter().map(|field| field.name().clone()).collect();
        let as_in_labels =
            self.labels.as_ref().and_then(|labels| names.iter().position(|name| *name == labels.id_name));
        let id = as_in_labels.or_else(|| id_column(&names)).or((!names.is_empty()).then_some(0));
        let group = group_column(&names).filter(|&group| Some(group) != id);
        let has_own_labels = self.labels.is_none() && origin == Origin::Scores;
        let own = if has_own_labels { label_columns(&names, self.options) } else { Ok(Vec::new()) };
        let own = own.map_err(|error| error.in_file(&input.object.location))?;

        input.read(self.storage, |batch: &RecordBatch| {
            let column = |index: usize| texts(batch.column(index));
            let first = self.tallies[origin as usize].points;
            let numbers = || Ok((first..).take(batch.num_rows()).map(|row| row.to_string()).collect());
            let labels = own.iter().map(|&index| Ok((names[index].clone(), column(index)?)));
            self.add_points(Points {
                origin,
                ids: id.map_or_else(numbers, column)?,
                groups: group.map(column).transpose()?,
                labels: labels.collect::<Result<_>>()?,
                values: Floats(input.leading(batch, self.components)),
            })
        })
    }

    fn add_points(&mut self, mut points: Points) -> Result<()> {
        let tally = &mut self.tallies[points.origin as usize];
        tally.points += points.ids.len() as u64;
        if let Some(labels) = self.labels.as_ref().filter(|_| tally.takes_labels) {
            tally.labelled += labels.apply(&mut points)?;
            // The page opens in the first colouring, which is the file's and not the clusters.
            points.labels.rotate_right(labels.names.len());
            tally.first_id = tally.first_id.take().or_else(|| points.ids.first().cloned());
        }
        self.page.add(&Part::Points(points))
    }
}
