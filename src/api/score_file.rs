//! Scores of data in memory, written to one file as the rows come.

use arrow_array::RecordBatch;
use arrow_schema::Fields;
use ndarray::Array2;

use super::input::Source;
use super::{Input, Location, Model};
use crate::error::{Error, ErrorCode, Result};
use crate::infer::RowScorer;
use crate::jobs::Written;
use crate::jobs::transform::null_scores;
use crate::options::{Dtype, Float, TransformOptions};
use crate::output::{ScoreColumns, ScoreWriter, ScoresHeader};
use crate::source::FilterCounts;
use crate::source::memory::{Copied, Memory, no_rows};
use crate::storage::{self, Storage};

/// A file of scores that takes one input after another. It appears only when it is finished.
pub struct ScoreFile {
    /// The writer, which is created once the first rows have shown their id columns and float type.
    writer: Option<Open>,
    model: Model,
    output: storage::Location,
    options: TransformOptions,
    id_columns: Vec<String>,
    /// Whether they are the fit's, which a matrix need not have.
    are_ids_of_fit: bool,
    counts: FilterCounts,
    /// The storage is the last field, so that it is dropped after the writer that uses it.
    storage: Storage,
}

struct Open {
    writer: ScoreWriter,
    ids: Fields,
    is_single: bool,
}

impl Model {
    /// [`Self::transform_to_with`] for any input. Data in memory, and a stream, go to one file: the
    /// scores of each row, beside a table's id columns. A stream is never held whole.
    pub fn transform_input_to<'a>(
        &self,
        input: impl Into<Input<'a>>,
        output: impl Into<Location>,
        options: &TransformOptions,
    ) -> Result<Written> {
        let input = input.into();
        if let Source::Files(files) = input.source {
            return self.write_scores(&files?, &output.into().0?, options);
        }
        let mut file = ScoreFile::new(self, output, options)?;
        file.write(input)?;
        file.finish()
    }
}

impl ScoreFile {
    pub fn new(model: &Model, output: impl Into<Location>, options: &TransformOptions) -> Result<Self> {
        let output = output.into().0?;
        if output.is_folder() {
            let problem = "a folder of scores has a file for each input file, and this input has no files. Name one file";
            return Err(Error::usage(problem).in_file(&output));
        }
        let storage = Storage::new(&model.limits)?;
        storage.check_writable(&output)?;
        let of_fit = &model.content.header.input.id_columns;
        let id_columns = if options.id_columns.is_empty() { of_fit } else { &options.id_columns }.clone();
        Ok(Self {
            writer: None,
            model: model.clone(),
            output,
            options: options.clone(),
            id_columns,
            are_ids_of_fit: options.id_columns.is_empty(),
            counts: FilterCounts::default(),
            storage,
        })
    }

    /// Scores the rows of an array, a table or a stream, after those that came before.
    pub fn write(&mut self, input: Input) -> Result<()> {
        if self.are_ids_of_fit && self.writer.is_none() && matches!(input.source, Source::Matrix(_)) {
            self.id_columns.clear();
        }
        let model = self.model.clone();
        let Some(mut rows) = model.open_rows(input)? else { return Ok(()) };
        rows.memory.earlier = self.counts.rows_in_input;
        let class = rows.memory.frame.class;
        let options = self.options.clone();
        let is_single = class.is_narrow && !class.is_integer && options.dtype != Some(Dtype::F64);
        if self.writer.as_ref().map_or(is_single, |open| open.is_single) {
            model.for_each_stretch::<f32>(rows, &options, |memory, scorer| self.append_all(memory, scorer))
        } else {
            model.for_each_stretch::<f64>(rows, &options, |memory, scorer| self.append_all(memory, scorer))
        }
    }

    pub fn finish(mut self) -> Result<Written> {
        self.writer.take().ok_or_else(no_rows)?.writer.finish()?.commit()?;
        let header = &self.model.content.header;
        let mut warnings = Vec::from_iter(null_scores(&self.counts));
        warnings.extend(self.options.unused_on_one_file());
        self.model.limits.wording.reword_all(&mut warnings, &[]);
        Ok(Written {
            noun: None,
            rows: self.counts.rows_in_input,
            files_written: 1,
            files_skipped: 0,
            files_deleted: None,
            model_id: Some(header.model_id.clone()),
            warnings,
            filters: header.input.missing.map(|_| self.counts.clone()),
        })
    }

    fn append_all<T: Copied>(&mut self, memory: &Memory, scorer: &RowScorer<T>) -> Result<()> {
        /// The number of scores that are held in memory at once.
        const VALUES: usize = 1 << 20;
        for rows in memory.runs_within_parts(VALUES.div_ceil(self.model.summary().rank)) {
            let scores = self.model.score_rows(memory, rows.clone(), scorer)?;
            self.append(memory, rows.start, scores)?;
        }
        Ok(())
    }

    /// Writes the `scores` of the rows from `first` on, which lie in one part of the `memory`.
    fn append<T: Copied>(&mut self, memory: &Memory, first: usize, scores: Array2<T>) -> Result<()> {
        let ids = memory.ids(first..first + scores.nrows(), &self.id_columns)?;
        let fields = ids.as_ref().map(|ids| ids.schema_ref().fields().clone()).unwrap_or_default();
        let open = match &mut self.writer {
            Some(open) => open,
            None => {
                let is_single = size_of::<T>() == size_of::<f32>();
                let float = if is_single { Float::F32 } else { Float::F64 };
                let header = ScoresHeader {
                    columns: Some(ScoreColumns::new(&self.options, self.model.summary().rank, float)?),
                    model_id: self.model.content.header.model_id.clone(),
                    id_columns: self.id_columns.clone(),
                    ..ScoresHeader::default()
                };
                let has_gaps = memory.rules.marks_dropped_rows;
                let writer = ScoreWriter::create(&self.storage, &self.output, &fields, &header, has_gaps)?;
                self.writer.insert(Open { writer, ids: fields.clone(), is_single })
            }
        };
        refuse_other_ids(&open.ids, ids.as_ref())?;
        open.writer.write(ids.as_ref(), scores.view())?;
        self.counts.rows_in_input += scores.nrows() as u64;
        self.counts.rows_dropped += scores.column(0).iter().filter(|score| score.is_nan()).count() as u64;
        Ok(())
    }
}

/// Refuses an id column that the first rows lacked. They fixed the file's columns, so it would be lost.
fn refuse_other_ids(known: &Fields, ids: Option<&RecordBatch>) -> Result<()> {
    let is_known = |name: &str, kind| known.find(name).is_some_and(|(_, field)| field.data_type() == kind);
    let mut fields = ids.into_iter().flat_map(|ids| ids.schema_ref().fields());
    let Some(other) = fields.find(|field| !is_known(field.name(), field.data_type())) else { return Ok(()) };
    let problem = "the first rows lack this id column, or have it in another type. Give batches with the same columns, or choose the ids with --id-columns";
    Err(Error::new(ErrorCode::Mismatch, problem).in_column(other.name()))
}
