//! A model applied to rows.

use std::ops::Range;

use ndarray::{Array1, Array2, Axis, s};

use super::entries::with_entries;
use super::input::Source;
use super::model::Content;
use super::rows::InputRows;
use super::stored::ModelBuffer;
use super::task::unblock;
use super::{Input, Location, Model};
use crate::error::{Error, ErrorCode, Result};
use crate::infer::{DIAGNOSTICS, RowScorer};
use crate::jobs::transform::{Scoring, check_model, features, score_in_memory};
use crate::jobs::{self, Written};
use crate::operator::Triples;
use crate::options::{ColumnOptions, Dtype, Missing, TransformOptions};
use crate::output::component_name;
use crate::runtime::Progress;
use crate::source::memory::{Copied, Cursor, Memory};
use crate::source::parquet::footer;
use crate::source::parquet::ids::Selection;
use crate::storage::{self, Storage};

/// The scores of rows, with the diagnostics that were asked for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scores<T> {
    /// n × K.
    pub values: Array2<T>,
    /// The squared distance of each standardised row from the span of the K components.
    pub reconstruction_error: Option<Array1<T>>,
    /// Hotelling's T²: the squared distance of each row from the mean within that span, in standard deviations.
    pub t_squared: Option<Array1<T>>,
}

impl<T: Copied> Scores<T> {
    /// Splits the diagnostics off the scores, and rounds the scores to the `dtype`.
    fn of(all: Array2<T>, options: &TransformOptions) -> Result<Self> {
        let rank = all.ncols() - if options.diagnostics { DIAGNOSTICS.len() } else { 0 };
        let diagnostic = |index| options.diagnostics.then(|| all.column(rank + index).to_owned());
        let reconstruction_error = diagnostic(0);
        let t_squared = diagnostic(1);
        let mut values = if options.diagnostics { all.slice(s![.., ..rank]).to_owned() } else { all };
        if let Some(dtype) = options.dtype {
            dtype.check_range(values.fold(0.0, |largest, value| value.into_f64().abs().max(largest)))?;
            values.mapv_inplace(|value| T::from_f64(dtype.round(value.into_f64())));
        }
        Ok(Self { values, reconstruction_error, t_squared })
    }
}

impl Model {
    /// n × K: ((x − mean) / scale) · components for each row, in order. Named columns are found by
    /// name. A row that the fit's rule for missing values drops gets NaN.
    pub fn transform<'a>(&self, input: impl Into<Input<'a>>) -> Result<Array2<f64>> {
        self.scores(input.into(), &TransformOptions::default())
    }

    /// [`Self::transform`] in `f32`, which is twice as fast and half as large.
    pub fn transform_f32<'a>(&self, input: impl Into<Input<'a>>) -> Result<Array2<f32>> {
        self.scores(input.into(), &TransformOptions::default())
    }

    /// [`Self::transform`] with the options `rank`, `whiten`, `normalize` and `diagnostics`. With `dtype`, the
    /// scores are rounded as a file of that type would hold them.
    pub fn transform_with<'a>(
        &self,
        input: impl Into<Input<'a>>,
        options: &TransformOptions,
    ) -> Result<Scores<f64>> {
        Scores::of(self.scores(input.into(), options)?, options)
    }

    /// [`Self::transform_with`] in `f32`.
    pub fn transform_f32_with<'a>(
        &self,
        input: impl Into<Input<'a>>,
        options: &TransformOptions,
    ) -> Result<Scores<f32>> {
        Scores::of(self.scores(input.into(), options)?, options)
    }

    /// [`Self::transform`] without blocking. Dropping the future cancels the job.
    pub async fn transform_async(&self, input: impl Into<Input<'static>>) -> Result<Array2<f64>> {
        let job = self.with_own_token();
        let input = input.into();
        unblock(job.limits.cancel.clone(), move || job.transform(input)).await
    }

    /// Writes the scores of files beside their id columns, within the memory cap, as `fadi transform`
    /// does. `output` is a file, or a folder with a closing slash. With no `id_columns`, they are the fit's.
    pub fn transform_to(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Location>>,
        output: impl Into<Location>,
        id_columns: &[String],
    ) -> Result<Written> {
        let options = TransformOptions { id_columns: id_columns.to_vec(), ..TransformOptions::default() };
        self.transform_to_with(inputs, output, &options)
    }

    /// [`Self::transform_to`] with all of its options.
    pub fn transform_to_with(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Location>>,
        output: impl Into<Location>,
        options: &TransformOptions,
    ) -> Result<Written> {
        self.write_scores(&Location::all(inputs)?, &output.into().0?, options)
    }

    pub(super) fn write_scores(
        &self,
        inputs: &[storage::Location],
        output: &storage::Location,
        options: &TransformOptions,
    ) -> Result<Written> {
        self.refuse_weights()?;
        let transform =
            |model: &_| jobs::transform(model, inputs, output, options, &self.limits, &*self.progress);
        let mut written = self.content.file()?.with(transform)?;
        self.limits.wording.reword_all(&mut written.warnings, &[]);
        Ok(written)
    }

    /// Returns a row for each input row: its scores, and then any diagnostics.
    fn scores<T: Copied>(&self, input: Input, options: &TransformOptions) -> Result<Array2<T>> {
        options.check_for_array()?;
        let rank = options.rank_within(self.summary().rank)?;
        let diagnostics = if options.diagnostics { &DIAGNOSTICS[..] } else { &[] };
        if let Source::Files(files) = input.source {
            let names = (0..rank).map(component_name).chain(diagnostics.iter().map(|&name| name.to_owned()));
            return self.scores_of_files(&files?, options, names.collect());
        }
        let mut scores = Array2::zeros((0, rank + diagnostics.len()));
        let Some(rows) = self.open_rows(input)? else { return Ok(scores) };
        self.for_each_stretch(rows, options, |memory, scorer| {
            let part = self.score_rows(memory, 0..memory.rows(), scorer)?;
            if scores.is_empty() {
                scores = part;
            } else {
                scores.append(Axis(0), part.view()).expect("both have the rank");
            }
            Ok(())
        })?;
        Ok(scores)
    }

    /// Whether the model was fitted on triples, so that it reads a table as triples too.
    #[doc(hidden)]
    pub fn reads_triples(&self) -> bool {
        self.content.header.input.triples.is_some()
    }

    /// Opens an input in memory with the fit's columns and rules. Returns `None` if it has no batch.
    pub(super) fn open_rows<'a>(&self, input: Input<'a>) -> Result<Option<InputRows<'a>>> {
        let Content { model, header, .. } = &*self.content;
        self.refuse_weights()?;
        check_model(header)?;
        if let Some(columns) =
            header.input.triples.as_ref().filter(|_| !matches!(input.source, Source::Matrix(_)))
        {
            let options = columns.options(header.input.missing, &self.limits);
            let mut memory = with_entries(input, &Storage::new(&self.limits)?, &options, |files| {
                Ok(Triples::for_scores(&files, &options, &model.coordinates, &|_| {})?.memory)
            })
            .map_err(|error| columns.explain(error))?;
            memory.rules.marks_dropped_rows = header.input.missing == Some(Missing::Drop);
            return Ok(Some(InputRows::whole(memory)));
        }
        // A row's scores do not depend on its weight.
        let opened = InputRows::open_wide(
            Input { weights: None, ..input },
            &features(&model.coordinates, &header.input),
            header.summary.dimension,
        );
        let mut rows = opened.map_err(|error| match error.code() {
            ErrorCode::UnknownColumn => {
                error.explained(ErrorCode::Mismatch, "the input lacks a feature of the model: the fit's")
            }
            _ => error,
        })?;
        if let Some(rows) = &mut rows {
            rows.memory.rules.marks_dropped_rows = header.input.missing == Some(Missing::Drop);
        }
        Ok(rows)
    }

    /// Reads the rows to their end, and calls `visit` with each stretch and a scorer matched to its columns.
    pub(super) fn for_each_stretch<T: Copied>(
        &self,
        mut rows: InputRows,
        options: &TransformOptions,
        mut visit: impl FnMut(&Memory, &RowScorer<T>) -> Result<()>,
    ) -> Result<()> {
        let Content { model, header, .. } = &*self.content;
        let Memory { frame, rules, .. } = &rows.memory;
        let scorer = self.content.with_name(|name| {
            Scoring { model, header, name, options }.over(frame.dimension, &frame.coordinates, rules)
        })?;
        loop {
            visit(&rows.memory, &scorer)?;
            let rows_done = rows.memory.earlier + rows.memory.rows() as u64;
            (self.progress)(Progress { pass: 1, rows_done, rows: 0, noun: "row" });
            if !rows.advance(&self.limits.cancel)? {
                return Ok(());
            }
        }
    }

    /// Computes one row of scores for each of these rows.
    pub(super) fn score_rows<T: Copied>(
        &self,
        memory: &Memory,
        rows: Range<usize>,
        scorer: &RowScorer<T>,
    ) -> Result<Array2<T>> {
        let mut scores = Array2::zeros((rows.len(), scorer.width()));
        score_in_memory(memory, rows.start, scorer, scores.view_mut(), &self.limits)?;
        Ok(scores)
    }

    fn scores_of_files<T: Copied>(
        &self,
        inputs: &[storage::Location],
        options: &TransformOptions,
        columns: Vec<String>,
    ) -> Result<Array2<T>> {
        // The scores are rounded to a narrower type by the caller, and only once.
        let options =
            TransformOptions { dtype: options.dtype.filter(|&dtype| dtype == Dtype::F64), ..options.clone() };
        let file = ModelBuffer::empty();
        let storage = Storage::new(&self.limits)?;
        let rows = file.with(|output| self.write_scores(inputs, output, &options))?.rows as usize;
        let absent = || Error::corrupt("the scores are missing");
        let object = storage.find(&file.location)?.ok_or_else(absent)?;
        let metadata = footer::read(&storage, &object)?;
        let mut reader =
            Selection::new(&metadata, &columns, &[])?.open(&object, metadata, 1 << 14)?.ok_or_else(absent)?;
        let rank = columns.len();
        // With no means to fill in, a null is read as NaN.
        let options = ColumnOptions { columns, missing: Some(Missing::Mean), ..Default::default() };
        let mut values = Vec::with_capacity(rows * rank);
        while let Some(batch) = reader.next_batch()? {
            let memory = InputRows::require(batch.into(), &options)?.memory;
            values.extend(Cursor::<T>::new(&memory, 0..memory.rows()).next_rows(memory.rows())?);
        }
        Array2::from_shape_vec((rows, rank), values).map_err(Error::corrupt)
    }
}
