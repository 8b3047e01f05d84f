//! What PLINK's file sets and BGEN have in common: each file lists its own samples and variants, and several
//! files, such as one for each chromosome, are one input if they have the same samples.

use std::collections::HashSet;
use std::sync::Arc;

use super::repeats::Repeats;
use super::{Catalog, Decoder, Format};
use crate::block::calls::SIDE;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{ColumnOptions, Values, column_names};
use crate::source::coordinates::{Coordinates, SampleOrders};
use crate::source::filter::Form;
use crate::source::genome::{Chromosome, HUMAN, LastName};
use crate::source::layout::Layout;
use crate::source::partition::Partition;
use crate::source::variants::{Record, VariantTable};
use crate::storage::{Location, Object};
use crate::words::{agree, counted};

/// Partitions are about this large, so that even a small file has several to deal out.
const PARTITION_BYTES: usize = 1 << 20;

/// What one file set holds.
pub struct Set {
    pub samples: Coordinates,
    pub variants: usize,
    /// About the bytes of one variant, by which the file is cut into partitions.
    pub row_bytes: usize,
    pub warnings: Vec<Warning>,
}

/// What all sets hold. A partition's key is the index of its file.
#[derive(Default)]
pub struct Sets {
    /// The samples, in the order of the first set.
    pub samples: Coordinates,
    orders: SampleOrders,
    partitions: Vec<Partition>,
    /// The files whose variants all lie on the chromosomes 1 to 22.
    autosomal: HashSet<Location>,
    warnings: Vec<Warning>,
}

impl Sets {
    /// Opens each of the `files` by `open`, which must show its second argument every variant.
    pub fn open(
        format: &dyn Format,
        files: &[Arc<Object>],
        mut open: impl FnMut(&Arc<Object>, &mut dyn FnMut(Record)) -> Result<Set>,
    ) -> Result<Self> {
        let mut sets = Self::default();
        let mut repeats = Repeats::default();
        let mut multiallelic = 0;
        for (key, file) in files.iter().enumerate() {
            let location = &file.location;
            refuse_other_format(format, location)?;
            let mut last = LastName::new();
            let mut is_autosomal = true;
            let set = open(file, &mut |variant| {
                let [chrom, .., alt, _] = variant;
                is_autosomal &= *last.get(chrom, |own| matches!(own, Chromosome::Number(1..=HUMAN)));
                multiallelic += u64::from(alt.contains(','));
                if files.len() > 1 {
                    repeats.add(location, variant);
                }
            });
            let Set { samples, variants, row_bytes, warnings } =
                set.map_err(|error| error.in_file(location))?;
            match sets.samples.count() {
                None => sets.samples = samples,
                Some(_) => sets.orders.add(location, &samples, (&files[0].location, &sets.samples))?,
            }
            let step = (PARTITION_BYTES / row_bytes).max(1).next_multiple_of(SIDE);
            sets.partitions.extend((0..variants).step_by(step).map(|first| Partition {
                object: file.clone(),
                row_group: None,
                first_row: first as u64,
                rows: step.min(variants - first),
                key,
            }));
            // Sets of the same samples share their faults, so each warning is given once.
            for warning in warnings {
                if sets.warnings.iter().all(|known| known.code != warning.code) {
                    sets.warnings.push(warning);
                }
            }
            sets.autosomal.extend(is_autosomal.then(|| location.clone()));
        }
        sets.warnings.extend(repeats.warning.into_iter().chain(multiallelic_warning(multiallelic)));
        Ok(sets)
    }

    pub fn dimension(&self) -> usize {
        self.samples.count().unwrap_or(0)
    }

    /// Returns `None` if no file has a variant.
    pub fn into_catalog(
        self,
        files: Vec<Arc<Object>>,
        options: &ColumnOptions,
        (layout, values): (Layout, Values),
        decoder: impl Decoder + 'static,
    ) -> Result<Option<Catalog>> {
        VariantTable::fields(&options.id_columns)?;
        let dimension = self.dimension();
        let Self { samples, orders, partitions, autosomal, warnings } = self;
        Ok((!partitions.is_empty()).then(|| Catalog {
            files,
            partitions,
            decoder: Box::new(decoder),
            layout,
            form: Form::Genotypes,
            values,
            is_float32: false,
            integer_columns: 0,
            vector_column: None,
            dimension,
            coordinates: samples,
            orders,
            id_columns: column_names(&options.id_columns, |_| false),
            autosomal,
            unplaced: HashSet::new(),
            warnings,
            footer_bytes: 0,
        }))
    }
}

fn refuse_other_format(format: &dyn Format, file: &Location) -> Result<()> {
    let extension = format.extension();
    if file.has_extension(extension) {
        return Ok(());
    }
    let problem = format!(
        "the other inputs are {}s and this is none. Name the .{extension} files alone, as in '*.{extension}'",
        format.name()
    );
    Err(Error::new(ErrorCode::Mismatch, problem).in_file(file))
}

fn multiallelic_warning(variants: u64) -> Option<Warning> {
    let message = format!(
        "{} {} several ALT alleles, which were counted together. To leave them out, write the file with `plink2 --max-alleles 2`",
        counted(variants, "variant"),
        agree(variants, "has", "have")
    );
    (variants > 0).then(|| Warning::new("multiallelic", message))
}
