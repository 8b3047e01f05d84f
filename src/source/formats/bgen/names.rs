//! The names of a BGEN file's variants. They lie spread over the whole file, so they are kept in memory,
//! compressed, and no later step reads the file for them.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::RecordBatch;

use super::header::RecordLayout;
use crate::error::{Error, Result};
use crate::options::BgenRef;
use crate::source::binary::{ByteReader, Damage};
use crate::source::text::decoder::decode_line;
use crate::source::variants::{Record, TableReader, VariantTable};

/// Names are compressed in chunks of about this many bytes.
const CHUNK_BYTES: usize = 256 << 10;

const IN_MEMORY: &str = "names that were kept in memory are whole";

/// The names of one variant.
pub struct Names<'a> {
    /// All of them, as they are stored.
    stored: &'a [u8],
    id: &'a [u8],
    chromosome: &'a [u8],
    position: usize,
    pub alleles: usize,
    /// The alleles, each after its length.
    sequences: ByteReader<'a>,
}

/// Reads a text that follows its length of `width` bytes.
fn text<'a>(record: &mut ByteReader<'a>, width: usize) -> Result<&'a [u8], Damage> {
    let length = record.number(width)?;
    record.take(length)
}

impl<'a> Names<'a> {
    pub fn parse(record: &mut ByteReader<'a>, layout: RecordLayout) -> Result<Self, Damage> {
        let start = record.0;
        let own_id = text(record, 2)?;
        let rsid = text(record, 2)?;
        let chromosome = text(record, 2)?;
        let position = record.number(4)?;
        let alleles = if layout == RecordLayout::One { 2 } else { record.number(2)? };
        if alleles == 0 {
            return Err("a variant has no allele");
        }
        let sequences = *record;
        (0..alleles).try_for_each(|_| text(record, 4).map(drop))?;
        // plink2 goes by the rsid too.
        let id = [rsid, own_id].into_iter().find(|id| !id.is_empty()).unwrap_or(b".");
        Ok(Self {
            stored: &start[..start.len() - record.0.len()],
            id,
            chromosome,
            position,
            alleles,
            sequences,
        })
    }

    /// Shows `visit` the fields as a `.bim` has them. Several ALT alleles are joined by commas.
    pub fn with_record<T>(&self, reference: BgenRef, visit: impl FnOnce(Record) -> T) -> T {
        let mut sequences = self.sequences;
        let mut alleles: Vec<Cow<str>> =
            (0..self.alleles).map(|_| decode_line(text(&mut sequences, 4).expect(IN_MEMORY))).collect();
        let reference = alleles.remove(if reference == BgenRef::First { 0 } else { self.alleles - 1 });
        let alt = if alleles.is_empty() { ".".to_owned() } else { alleles.join(",") };
        let [chromosome, id] = [self.chromosome, self.id].map(decode_line);
        visit([&chromosome, &id, "0", &self.position.to_string(), &alt, &reference])
    }
}

pub struct NameStore {
    layout: RecordLayout,
    reference: BgenRef,
    chunks: Vec<Box<[u8]>>,
    /// The names that are in no chunk yet.
    pending: Vec<u8>,
}

impl NameStore {
    pub fn new(layout: RecordLayout, reference: BgenRef) -> Self {
        Self { layout, reference, chunks: Vec::new(), pending: Vec::new() }
    }

    pub fn push(&mut self, names: &Names) {
        self.pending.extend_from_slice(names.stored);
        if self.pending.len() >= CHUNK_BYTES {
            self.end_chunk();
        }
    }

    fn end_chunk(&mut self) {
        let names = std::mem::take(&mut self.pending);
        if !names.is_empty() {
            self.chunks.push(zstd::bulk::compress(&names, 1).expect(IN_MEMORY).into());
        }
    }

    pub fn finish(mut self) -> Self {
        self.end_chunk();
        self
    }

    pub fn bytes(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.len()).sum()
    }
}

pub struct NameReader {
    store: Arc<NameStore>,
    next_chunk: usize,
    /// The current chunk, decompressed, and how many of its bytes have been read.
    names: Vec<u8>,
    done: usize,
}

impl NameReader {
    pub fn new(store: Arc<NameStore>) -> Self {
        Self { store, next_chunk: 0, names: Vec::new(), done: 0 }
    }
}

impl TableReader for NameReader {
    fn next_rows(&mut self, count: usize) -> Result<Option<RecordBatch>> {
        let mut variants = VariantTable::default();
        for _ in 0..count {
            if self.done == self.names.len() {
                let Some(chunk) = self.store.chunks.get(self.next_chunk) else { break };
                self.names = zstd::decode_all(&chunk[..]).expect(IN_MEMORY);
                self.next_chunk += 1;
                self.done = 0;
            }
            let names =
                Names::parse(&mut ByteReader(&self.names[self.done..]), self.store.layout).expect(IN_MEMORY);
            self.done += names.stored.len();
            names
                .with_record(self.store.reference, |record| variants.push_record(record))
                .map_err(Error::corrupt)?;
        }
        Ok(Some(variants.finish()).filter(|batch| batch.num_rows() > 0))
    }
}
