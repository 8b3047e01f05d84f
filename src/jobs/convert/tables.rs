//! CSV to plain Parquet tables.

use arrow_schema::{DataType, Field};

use super::{Input, Job};
use crate::error::{Result, Warning};
use crate::output::TableWriter;
use crate::source::conversion::table_group_bytes;
use crate::source::text::additive::AdditiveTable;
use crate::source::text::csv::{Csvs, Surveyed};

const FORMAT: (&str, u32) = ("table", 1);

#[derive(serde::Serialize)]
pub struct ColumnCounts {
    pub float: usize,
    pub integer: usize,
    pub boolean: usize,
    pub text: usize,
    pub list: usize,
}

impl ColumnCounts {
    fn of(fields: &[Field]) -> Self {
        let kinds = [DataType::Float64, DataType::Int64, DataType::Boolean, DataType::Utf8];
        let [float, integer, boolean, text] =
            kinds.map(|kind| fields.iter().filter(|field| *field.data_type() == kind).count());
        let list = fields.iter().filter(|field| field.data_type().is_nested()).count();
        Self { float, integer, boolean, text, list }
    }
}

impl Job<'_> {
    pub(super) fn tables(&mut self, inputs: &[&Input]) -> Result<()> {
        let mut csvs = Csvs::new(self.options, self.room);
        let mut surveyed = Vec::new();
        for &input in inputs {
            match csvs.survey(&input.file).map_err(|error| error.in_file(&input.file.location))? {
                Some(survey) => surveyed.push((input, survey)),
                None => self.warn_of_empty(input),
            }
        }
        for (input, survey) in &surveyed {
            self.table(input, &csvs, survey).map_err(|error| error.in_file(&input.file.location))?;
        }
        if let Some(traw) = inputs.iter().find(|input| input.additive == Some(AdditiveTable::Traw)) {
            let message = format!(
                "{} is PLINK's .traw, and became a table with a column for each person. Fit it with --genotypes --columns '*_*'",
                traw.file.location
            );
            self.warn_once(Warning::note("traw_table", message));
        }
        self.report.written.warnings.append(&mut csvs.warnings);
        Ok(())
    }

    fn table(&mut self, input: &Input, csvs: &Csvs, survey: &Surveyed) -> Result<()> {
        let mut csv = csvs.open(&input.file, survey)?;
        let fields = csv.fields();
        let rows = survey.rows();
        let group_bytes = table_group_bytes(fields.len(), rows, self.room)?;
        self.report.columns = Some(ColumnCounts::of(&fields));
        let header = serde_json::Map::new();
        let mut writer = TableWriter::create(self.storage, &input.output, fields, FORMAT, &header)?;
        writer.row_group_bytes = group_bytes;
        let mut done = 0;
        while let Some(columns) = csv.next_batch()? {
            self.show(done, rows, "row");
            done += columns.first().map_or(0, |column| column.len() as u64);
            writer.write(columns)?;
        }
        self.keep(writer.finish()?, rows)
    }
}
