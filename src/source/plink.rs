//! A PLINK 1 file set: the samples of its `.fam`, the variants of its `.bim`, the sites of its `.bed`.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::builder::{Float64Builder, Int64Builder, StringBuilder};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};
use parquet::basic::Compression;

use super::chromosome::{Chromosome, HUMAN, LastName};
use super::coordinates::{Coordinates, SampleOrders};
use super::layout::Column;
use super::site::{Chunk, Site};
use crate::block::calls::SIDE;
use crate::error::{Error, ErrorCode, Result};
use crate::storage::{Location, Object, RangeStream, Storage};

const MAGIC: [u8; 3] = [0x6c, 0x1b, 0x01];

/// Sites are about this large, so that even a small file has several to deal out.
const SITE_BYTES: usize = 1 << 20;

/// No line of a `.fam` or `.bim` is near this long, even with a long insertion as its allele.
const LONGEST_LINE: usize = 4 << 20;

/// What one file set holds, or several that are one input.
#[derive(Default)]
pub struct Sets {
    /// In the order of the first.
    pub samples: Coordinates,
    pub orders: SampleOrders,
    pub sites: Vec<Site>,
    /// The `.bed` files whose variants all lie on the chromosomes 1 to 22.
    pub autosomal: HashSet<Location>,
}

/// Several file sets, such as one for each chromosome, are one input if they have the same samples.
pub fn open_sets(storage: &Storage, files: &[Arc<Object>]) -> Result<Sets> {
    let mut sets = Sets::default();
    for file in files {
        if !file.location.has_extension("bed") {
            let problem = "the other inputs are PLINK file sets and this is none. Name the .bed files alone, as in '*.bed'";
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&file.location));
        }
        let (samples, sites, is_autosomal) = open(storage, file)?;
        match sets.samples.count() {
            None => sets.samples = samples,
            Some(_) => sets.orders.add(&file.location, &samples, (&files[0].location, &sets.samples))?,
        }
        sets.sites.extend(sites);
        sets.autosomal.extend(is_autosomal.then(|| file.location.clone()));
    }
    Ok(sets)
}

/// The samples and the sites of one `.bed`, whose size is checked against its companions, and
/// whether it has only human autosomes.
fn open(storage: &Storage, bed: &Arc<Object>) -> Result<(Coordinates, Vec<Site>, bool)> {
    let located = |error: Error| error.in_file(&bed.location);
    match *bed.fetch(0..bed.size.min(3)).wait()? {
        ref start if start == MAGIC => {}
        [0x6c, 0x1b, 0x00] => {
            let problem = "the .bed is in the old sample-major order. Write it again with `plink --make-bed`";
            return Err(located(Error::new(ErrorCode::Unsupported, problem)));
        }
        _ => return Err(located(Error::corrupt("it does not start as a PLINK 1 .bed does"))),
    }
    let (mut fids, mut ids) = (StringBuilder::new(), StringBuilder::new());
    let mut fam = Lines::open(storage, bed, "fam")?;
    let mut add = |[fid, id, ..]: [&str; 6]| {
        // The size of the .bed seldom shows one sample too many, and every label would shift.
        if fid.eq_ignore_ascii_case("FID") && id.eq_ignore_ascii_case("IID") {
            return Err("it is a header".to_owned());
        }
        fids.append_value(fid);
        ids.append_value(id);
        Ok(())
    };
    while fam.next(&mut add)? {}
    let samples = Coordinates::samples(fids.finish(), ids.finish());
    let (mut bim, mut variants) = (Lines::open(storage, bed, "bim")?, 0);
    let (mut last, mut is_autosomal) = (LastName::new(), true);
    let mut note = |[chrom, ..]: [&str; 6]| {
        is_autosomal &= *last.get(chrom, |chromosome| matches!(chromosome, Chromosome::Number(0..=HUMAN)));
        Ok(())
    };
    while bim.next(&mut note)? {
        variants += 1;
    }

    let count = samples.count().unwrap_or(0);
    let row_bytes = count.div_ceil(4);
    let expected = (MAGIC.len() + variants * row_bytes) as u64;
    if bed.size != expected || count == 0 {
        let problem = format!(
            "the .bed has {} bytes, but {variants} variants in the .bim and {count} samples in the .fam make {expected}. One of the three is truncated or belongs to another set",
            bed.size
        );
        return Err(located(Error::new(ErrorCode::CorruptFile, problem)));
    }
    let (step, columns) = ((SITE_BYTES / row_bytes).max(1).next_multiple_of(SIDE), Arc::from([]));
    let sites = (0..variants)
        .step_by(step)
        .map(|first| site(bed, &columns, first..variants.min(first + step), count));
    Ok((samples, sites.collect(), is_autosomal))
}

/// Any `rows` of a `.bed` of so many `samples` can be a site. It has no `columns`, and shares that list.
pub fn site(bed: &Arc<Object>, columns: &Arc<[Column]>, rows: Range<usize>, samples: usize) -> Site {
    let [start, end] = [rows.start, rows.end].map(|row| (MAGIC.len() + row * samples.div_ceil(4)) as u64);
    let chunk = Chunk {
        range: start..end,
        dictionary_bytes: 0,
        codec: Compression::UNCOMPRESSED,
        decoded_bytes: end - start,
        levels: rows.len() as u64,
        page_bytes: 0,
    };
    Site {
        object: bed.clone(),
        row_group: None,
        first_row: rows.start as u64,
        rows: rows.len(),
        columns: columns.clone(),
        chunks: vec![chunk],
    }
}

/// The `.bim` as Arrow batches.
pub struct Variants(Lines);

impl Variants {
    pub fn open(storage: &Storage, bed: &Arc<Object>) -> Result<Self> {
        Lines::open(storage, bed, "bim").map(Self)
    }

    pub fn schema() -> SchemaRef {
        use DataType::{Float64, Int64, Utf8};
        let fields =
            [("chrom", Utf8), ("id", Utf8), ("cm", Float64), ("pos", Int64), ("ref", Utf8), ("alt", Utf8)];
        Arc::new(Schema::new(fields.map(|(name, kind)| Field::new(name, kind, false)).to_vec()))
    }

    /// The fields that `named` gives, or else all.
    pub fn fields(named: &[String]) -> Result<Fields> {
        let all = Self::schema().fields().clone();
        let find = |name: &String| {
            let problem = format!(
                "--id-columns {name:?} names no field of a .bim. Choose from chrom, id, cm, pos, ref and alt"
            );
            all.find(name)
                .map(|(_, field)| field.clone())
                .ok_or(Error::new(ErrorCode::UnknownColumn, problem))
        };
        if named.is_empty() { Ok(all.clone()) } else { named.iter().map(find).collect() }
    }

    /// The next `count` variants, or as many as are left.
    pub fn next_batch(&mut self, count: usize) -> Result<RecordBatch> {
        let [mut chroms, mut ids, mut refs, mut alts] = std::array::from_fn(|_| StringBuilder::new());
        let (mut distances, mut positions) = (Float64Builder::new(), Int64Builder::new());
        let mut add = |[chrom, id, cm, pos, alt, reference]: [&str; 6]| {
            let number = |text: &str| text.parse::<f64>().map_err(|_| format!("{text:?} is not a number"));
            // R writes round positions as 1e+05, and PLINK reads them.
            let (distance, position) = (number(cm)?, number(pos)?);
            distances.append_value(distance);
            positions.append_value(position as i64);
            for (builder, text) in
                [(&mut chroms, chrom), (&mut ids, id), (&mut refs, reference), (&mut alts, alt)]
            {
                builder.append_value(text);
            }
            Ok(())
        };
        for _ in 0..count {
            if !self.0.next(&mut add)? {
                break;
            }
        }
        let text = |mut builder: StringBuilder| Arc::new(builder.finish()) as ArrayRef;
        let columns = vec![
            text(chroms),
            text(ids),
            Arc::new(distances.finish()),
            Arc::new(positions.finish()),
            text(refs),
            text(alts),
        ];
        Ok(RecordBatch::try_new(Self::schema(), columns).expect("the columns are the schema's"))
    }
}

/// Lines of six fields, parted by tabs or spaces, with any line ending and perhaps a byte-order
/// mark. Blank lines and `#` comments are passed over, as PLINK does.
struct Lines {
    object: Arc<Object>,
    stream: RangeStream,
    line: Vec<u8>,
    number: u64,
    after_return: bool,
}

impl Lines {
    fn open(storage: &Storage, bed: &Arc<Object>, extension: &str) -> Result<Self> {
        let location = bed.location.with_path(bed.location.path().with_extension(extension));
        let absent = || {
            Error::new(
                ErrorCode::NoFiles,
                format!("a .bed needs its .{extension}, and there is none. Put it beside the .bed"),
            )
            .in_file(&location)
        };
        let object = storage.find(&location)?.ok_or_else(absent)?;
        let mut stream = RangeStream::new(object.clone(), 0..object.size, 2 << 20);
        match stream.peek(3)? {
            [0xef, 0xbb, 0xbf, ..] => drop(stream.take(3)?),
            [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => {
                return Err(Error::new(ErrorCode::Unsupported, "the file is in UTF-16. Save it as UTF-8")
                    .in_file(&location));
            }
            _ => {}
        }
        Ok(Self { object, stream, line: Vec::new(), number: 0, after_return: false })
    }

    /// Gives the next line to `parse`. False at the end.
    fn next(&mut self, parse: impl FnOnce([&str; 6]) -> Result<(), String>) -> Result<bool> {
        while self.read_line()? {
            // Text that is not UTF-8 is taken as Latin-1, which keeps different ids different.
            let latin: String;
            let text = match str::from_utf8(&self.line) {
                Ok(text) => text,
                Err(_) => {
                    latin = self.line.iter().map(|&byte| char::from(byte)).collect();
                    &latin
                }
            };
            let mut fields = text.split_ascii_whitespace();
            let six: [&str; 6] = std::array::from_fn(|_| fields.next().unwrap_or_default());
            if !six[0].is_empty() && !six[0].starts_with('#') {
                let parsed = if six[5].is_empty() {
                    Err("it has fewer than six fields".to_owned())
                } else {
                    parse(six)
                };
                return parsed.map(|()| true).map_err(|problem| self.bad_line(&problem));
            }
        }
        Ok(false)
    }

    fn read_line(&mut self) -> Result<bool> {
        self.line.clear();
        self.number += 1;
        loop {
            let bytes = self.stream.peek(1)?;
            let end = bytes.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let (length, ending) = end.map_or((bytes.len(), None), |end| (end + 1, Some(bytes[end])));
            self.stream.append(length, &mut self.line)?;
            if self.line.len() > LONGEST_LINE {
                return Err(self.bad_line("it has no end"));
            }
            let second_half = self.after_return && self.line == b"\n";
            self.after_return = ending == Some(b'\r');
            if second_half {
                self.line.clear();
            } else if ending.is_some() || length == 0 {
                return Ok(!self.line.is_empty());
            }
        }
    }

    fn bad_line(&self, problem: &str) -> Error {
        let problem = format!(
            "line {} is not as PLINK writes it: {problem}. Give six fields parted by tabs or spaces, with no header",
            self.number
        );
        Error::new(ErrorCode::CorruptFile, problem).in_file(&self.object.location)
    }
}
