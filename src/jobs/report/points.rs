//! The points of the scatters: a model's rows, projections and scores.

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch};
use ndarray::s;

use super::Report;
use super::inputs::MODEL;
use crate::error::Result;
use crate::jobs::labels::columns::{Headings, group_column, id_column, likely_id_column};
use crate::output::export::cells::texts;
use crate::output::report::{Floats, Origin, Part, Points};
use crate::output::result_file::ResultFile;
use crate::output::{Model, batches};
use crate::words::{counted, listed};

/// The size of a point's ids and labels, counted in numbers, for choosing the size of a batch.
const TEXT_WIDTH: usize = 32;

/// The numbers after the components that are shown with a point, each with its name on the page.
const MEASURES: [(&str, &str); 3] =
    [("residual", "residual"), ("reconstruction_error", "reconstruction error"), ("t_squared", "T²")];

/// Likewise for the truth values.
const FLAGS: [(&str, &str); 2] = [("outlier", "outlier"), ("pseudo_haploid", "pseudo-haploid")];

/// `page/people.js` knows the measure by this name.
const CALL_RATE: &str = "call rate";

/// A column of numbers. A null is NaN.
pub fn floats(column: &ArrayRef) -> Result<Floats> {
    Ok(Floats(texts(column)?.iter().map(|text| text.parse().unwrap_or(f32::NAN)).collect()))
}

/// A projection's call rates are a share of its `variants`.
fn measures(batch: &RecordBatch, variants: Option<u64>) -> Result<Vec<(String, Floats)>> {
    let mut measures = Vec::new();
    if let Some((called, variants)) = batch.column_by_name("variants").zip(variants) {
        let rates = floats(called)?.0.into_iter().map(|count| count / variants as f32);
        measures.push((CALL_RATE.to_owned(), Floats(rates.collect())));
    }
    for (column, name) in MEASURES {
        if let Some(column) = batch.column_by_name(column) {
            measures.push((name.to_owned(), floats(column)?));
        }
    }
    Ok(measures)
}

/// Each flag that is set for some point, as "yes" or as nothing.
fn flags(batch: &RecordBatch) -> Vec<(String, Vec<String>)> {
    let texts = |(column, name): (&str, &str)| {
        let flags = batch.column_by_name(column)?.as_boolean_opt().filter(|flags| flags.true_count() > 0)?;
        let text = |flag: Option<bool>| if flag == Some(true) { "yes" } else { "" }.to_owned();
        Some((name.to_owned(), flags.iter().map(text).collect()))
    };
    FLAGS.into_iter().filter_map(texts).collect()
}

impl Report<'_> {
    pub(super) fn add_model(&mut self, model: &Model, clusters: Option<&[usize]>) -> Result<()> {
        for rows in batches(model.components.ncols(), self.components + TEXT_WIDTH) {
            let mut keys: Vec<_> =
                model.key_columns(rows.clone()).iter().map(texts).collect::<Result<_>>()?;
            let values = model.components.slice(s![..self.components, rows.clone()]);
            let clusters = clusters.map(|all| all[rows.clone()].iter().map(usize::to_string).collect());
            self.add_points(Points {
                origin: Origin::Model,
                file: MODEL,
                ids: keys.pop().expect("the last key is the id"),
                groups: keys.pop(),
                labels: clusters
                    .map(|clusters| ("k-means cluster".to_owned(), clusters))
                    .into_iter()
                    .collect(),
                values: Floats(values.t().iter().map(|&value| value as f32).collect()),
                measures: Vec::new(),
                details: Vec::new(),
                in_fit: None,
            })?;
        }
        Ok(())
    }

    /// Adds a projection or scores. `file` is its place among the page's files.
    pub(super) fn add_rows(&mut self, input: &ResultFile, file: usize, origin: Origin) -> Result<()> {
        let fields = &input.fields[..input.components.start];
        let names: Vec<String> = fields.iter().map(|field| field.name().clone()).collect();
        let place = |wanted: &String| names.iter().position(|name| name == wanted);
        let named_id = self.labelling.id_names().find_map(place).or_else(|| id_column(&names));
        let has_own_labels = self.options.labels.is_empty() && origin == Origin::Scores;
        let headings = Headings { labels: &self.options.label_column, id: None, may_lack: false };
        let own = if has_own_labels { headings.label_columns(&names) } else { Ok(Vec::new()) };
        let own = own.map_err(|error| error.in_file(&input.object.location))?;
        let variants = self.sources[file].variants_used.unwrap_or(self.fitted_rows);
        let variants = (origin == Origin::Projection).then_some(variants);

        input.read(self.storage, |batch: &RecordBatch| {
            // All files of scores are named by the column that the first batch suggests.
            if named_id.is_none() && self.likely_id.is_none() {
                self.likely_id = likely_id_column(&names, batch)?.map(|index| names[index].clone());
            }
            let id = named_id.or_else(|| self.likely_id.as_ref().and_then(place));
            let group = group_column(&names).filter(|&group| Some(group) != id);
            let column = |index: usize| texts(batch.column(index));
            let first = self.rows[origin as usize];
            let numbers = || Ok((first..).take(batch.num_rows()).map(|row| row.to_string()).collect());
            let labels = own.iter().map(|&index| Ok((names[index].clone(), column(index)?)));
            // A column before the components is one of the user's own, whatever its name.
            let after = batch.project(&Vec::from_iter(input.components.end..batch.num_columns()));
            let after = after.expect("the batch has these columns");
            let in_fit = after.column_by_name("in_fit").and_then(|column| column.as_boolean_opt());
            self.add_points(Points {
                origin,
                file,
                ids: id.map_or_else(numbers, column)?,
                groups: group.map(column).transpose()?,
                labels: labels.collect::<Result<_>>()?,
                values: Floats(input.leading(batch, self.components)),
                measures: measures(&after, variants)?,
                details: flags(&after),
                in_fit: in_fit.filter(|_| origin == Origin::Projection).map(|flags| flags.iter().collect()),
            })
        })
    }

    /// Counts each kind of point apart, since a projection may hold the model's own people again. `noun` is
    /// what the model's points are.
    pub(super) fn subject(&self, noun: &str) -> String {
        let count = |origin: Origin| self.rows[origin as usize];
        let kinds = [
            (count(Origin::Model), format!("fitted {noun}")),
            (count(Origin::Projection), "projected person".to_owned()),
            (count(Origin::Scores).saturating_sub(self.unscored.count), "scored row".to_owned()),
        ];
        let drawn = kinds.iter().filter(|(count, _)| *count > 0).map(|(count, kind)| counted(*count, kind));
        Some(listed(drawn, kinds.len()))
            .filter(|text| !text.is_empty())
            .unwrap_or_else(|| "the model".to_owned())
    }

    fn add_points(&mut self, mut points: Points) -> Result<()> {
        self.rows[points.origin as usize] += points.ids.len() as u64;
        let is_drawn: Vec<bool> =
            points.values.0.chunks(self.components).map(|row| !row[0].is_nan()).collect();
        for (id, _) in points.ids.iter().zip(&is_drawn).filter(|(_, is_drawn)| !**is_drawn) {
            self.unscored.add(id);
        }
        self.labelling.apply(&mut points, &is_drawn)?;
        self.page.add(&Part::Points(points))
    }
}
