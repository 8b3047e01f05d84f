//! The pass of a transform. While one batch is decoded, the one before is scored and the one before that
//! is written.

use ndarray::Array2;

use super::folder::Folder;
use super::parts::Part;
use crate::block::SparseRows;
use crate::error::Result;
use crate::infer::RowScorer;
use crate::output::ScoreWriter;
use crate::plan::{Reading, SparseBatch};
use crate::runtime::{OnProgress, Progress, overlap};
use crate::source::formats::{IdSurvey, Ids};
use crate::source::{Dataset, Number, PartitionReader};
use crate::storage::Storage;

pub struct Job<'a> {
    pub storage: &'a Storage,
    pub dataset: &'a Dataset,
    pub folder: Option<&'a Folder<'a>>,
    pub parts: &'a [Part<'a>],
    pub survey: IdSurvey<'a>,
    pub reading: Reading,
    pub progress: OnProgress<'a>,
}

/// Consecutive rows of one input file.
#[derive(Clone, Copy)]
struct Span {
    /// The index of the file's part.
    part: usize,
    rows: usize,
    ends_file: bool,
}

/// The input file whose ids are being read, and the output file that is being written.
#[derive(Default)]
struct OpenFiles {
    ids: Option<Ids>,
    writer: Option<ScoreWriter>,
}

impl Job<'_> {
    /// Returns the number of rows that were scored.
    pub fn run<T: Number>(&self, scorer: &RowScorer<T>) -> Result<u64> {
        let partitions = self.parts.iter().flat_map(|part| part.partitions);
        let total = self.parts.iter().map(|part| self.rows_of(part) as u64).sum();
        let mut reader = PartitionReader::<T>::new(self.dataset, partitions, self.reading);
        let mut spans = self.spans();
        let mut open = OpenFiles::default();
        let mut done = 0;
        let mut write = |scored: Option<(Span, Array2<T>)>| -> Result<()> {
            let Some((span, scores)) = scored else { return Ok(()) };
            let input = &self.parts[span.part].partitions[0].object.location;
            self.write(&mut open, span, &scores).map_err(|error| error.in_file(input))?;
            done += span.rows as u64;
            (self.progress)(Progress {
                pass: 1,
                rows_done: done,
                rows: total,
                noun: self.dataset.row_noun(),
            });
            Ok(())
        };
        if self.dataset.stored_values().is_some() {
            // The size of a span's rows is unknown, so they are scored a few at a time as they are decoded.
            let mut rows = SparseRows::new(self.dataset.dimension, SparseBatch::SMALL.values);
            let mut score = |span: Span| {
                let mut scores = Array2::zeros((span.rows, scorer.width()));
                scorer.score_from(
                    &mut rows,
                    |most, rows| reader.next_sparse(most, rows),
                    scores.view_mut(),
                )?;
                Ok((span, scores))
            };
            let write = |scored| write(Some(scored)).map(|()| None);
            return overlap(|_| spans.next().map(&mut score).transpose(), write).map(|()| total);
        }
        let decode = |used: Option<(Span, Vec<T>)>| {
            if let Some((_, buffer)) = used {
                reader.recycle(buffer);
            }
            spans.next().map(|span| Ok((span, reader.next_rows(span.rows)?))).transpose()
        };
        let mut waiting = None;
        let read = overlap(decode, |(span, mut values)| {
            let (written, scores) = rayon::join(|| write(waiting.take()), || scorer.score(&mut values));
            written?;
            waiting = Some((span, scores));
            Ok(Some((span, values)))
        });
        // A fault in one file does not keep the file before it from being finished.
        write(waiting).and(read).map(|()| total)
    }

    fn rows_of(&self, part: &Part) -> usize {
        part.partitions.iter().map(|partition| partition.rows).sum()
    }

    fn spans(&self) -> impl Iterator<Item = Span> {
        let step = self.reading.dense_rows;
        self.parts.iter().enumerate().flat_map(move |(index, part)| {
            let rows = self.rows_of(part);
            let span = move |first| Span {
                part: index,
                rows: step.min(rows - first),
                ends_file: first + step >= rows,
            };
            (0..rows).step_by(step).map(span)
        })
    }

    fn write<T: Number>(&self, open: &mut OpenFiles, span: Span, scores: &Array2<T>) -> Result<()> {
        let Self { storage, dataset, .. } = *self;
        let Part { partitions, output, header } = &self.parts[span.part];
        let mut ids = match open.ids.take() {
            Some(ids) => ids,
            None => {
                dataset.decoder.ids(storage, &partitions[0], &header.id_columns, self.reading.dense_rows)?
            }
        };
        let mut writer = match open.writer.take() {
            Some(writer) => writer,
            None => {
                let fields =
                    if self.folder.is_none() { self.survey.all_fields(&ids) } else { ids.fields.clone() };
                ScoreWriter::create(
                    storage,
                    output,
                    &fields,
                    header,
                    dataset.filter.rules.marks_dropped_rows,
                )?
            }
        };
        writer.write(ids.next(span.rows)?.as_ref(), scores.view())?;
        open.ids = (!span.ends_file).then_some(ids);
        if span.ends_file && self.parts.get(span.part + 1).is_none_or(|next| next.output != *output) {
            let file = writer.finish()?;
            self.folder.map_or(Ok(()), Folder::confirm)?;
            return file.commit();
        }
        open.writer = Some(writer);
        Ok(())
    }
}
