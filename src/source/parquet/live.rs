//! Takes a file's deleted rows out of its Arrow batches, and makes full batches of the rest.

use arrow_array::{BooleanArray, RecordBatch};
use arrow_schema::ArrowError;
use arrow_select::concat::concat_batches;
use arrow_select::filter::filter_record_batch;

use crate::storage::DeletedRows;

pub struct LiveBatches {
    deleted: DeletedRows,
    batch_rows: usize,
    /// The number in the file of the next stored row.
    next_row: u64,
    /// Live rows that the last batch had no room for.
    rest: Option<RecordBatch>,
}

impl LiveBatches {
    pub fn new(deleted: DeletedRows, batch_rows: usize) -> Self {
        Self { deleted, batch_rows, next_row: 0, rest: None }
    }

    /// The next `batch_rows` live rows of the `stored` batches, or as many as are left.
    pub fn next(
        &mut self,
        stored: &mut impl Iterator<Item = Result<RecordBatch, ArrowError>>,
    ) -> Result<Option<RecordBatch>, ArrowError> {
        let mut parts = Vec::from_iter(self.rest.take());
        let mut rows = parts.first().map_or(0, RecordBatch::num_rows);
        while rows < self.batch_rows
            && let Some(batch) = stored.next().transpose()?
        {
            rows += parts.push_mut(self.filter(&batch)?).num_rows();
        }
        if rows == 0 {
            return Ok(None);
        }
        let all = concat_batches(parts[0].schema_ref(), &parts)?;
        let taken = rows.min(self.batch_rows);
        self.rest = Some(all.slice(taken, rows - taken));
        Ok(Some(all.slice(0, taken)))
    }

    fn filter(&mut self, batch: &RecordBatch) -> Result<RecordBatch, ArrowError> {
        let first = self.next_row;
        self.next_row += batch.num_rows() as u64;
        let mut is_live = vec![true; batch.num_rows()];
        let deleted =
            std::iter::successors(self.deleted.next_from(first), |row| self.deleted.next_from(row + 1));
        deleted
            .take_while(|&row| row < self.next_row)
            .for_each(|row| is_live[(row - first) as usize] = false);
        filter_record_batch(batch, &BooleanArray::from(is_live))
    }
}
