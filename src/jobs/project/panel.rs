//! The variants of a weights file in memory, to be looked up by id and by position.

use std::collections::HashMap;

use arrow_array::builder::StringBuilder;
use arrow_array::{Array, StringArray};
use ndarray::Array2;

use crate::error::{Error, ErrorCode, Result, Warning};
use crate::infer::Hotspots;
use crate::output::weights::WeightsReader;
use crate::source::genome::{Chromosome, HUMAN, LastName};
use crate::source::variants::orientation::alleles;

/// An id or a position that more variants share than this is not used for matching.
const MOST_NAMESAKES: usize = 64;

/// The most bytes in a column of ids or alleles. It is well within the 32-bit offsets of Arrow's strings.
const MOST_TEXT: usize = 1 << 30;

/// A chromosome's number among those of the weights, and a position.
pub type Place = (u32, i64);

/// The variants that varied in the fit. Monomorphic variants have no weight, and are left out.
pub struct Panel {
    pub ids: StringArray,
    /// `ref` and `alt`.
    alleles: [StringArray; 2],
    pub places: Vec<Option<Place>>,
    pub alt_frequency: Vec<f64>,
    /// One row for each variant.
    pub weights: Array2<f64>,
    /// The share of these variants at which a usual person of the fit had a call, or one that was filled in.
    call_rate: f64,
    pub warnings: Vec<Warning>,
    chromosomes: HashMap<Chromosome, u32>,
    /// The chromosomes' names, as the weights spell them.
    chromosome_names: Vec<String>,
    by_id: Vec<u32>,
    by_place: Vec<u32>,
}

impl Panel {
    /// The memory that the panel of this file and its matches take.
    pub fn bytes(reader: &WeightsReader) -> usize {
        let header = &reader.header;
        let variants = (header.variants as usize).saturating_mul(8 * header.rank() + 112).min(1 << 60);
        variants + reader.text_bytes.iter().sum::<usize>() + Hotspots::bytes(header.rank(), header.variants)
    }

    /// Reads the panel. `admit` must approve any memory beyond [`Self::bytes`], and its last answer is
    /// returned with the panel.
    pub fn read<T>(reader: &mut WeightsReader, admit: impl Fn(usize) -> Result<T>) -> Result<(Self, T)> {
        let mut admitted = admit(0)?;
        let count = reader.header.variants as usize;
        let rank = reader.header.rank();
        let planned = reader.text_bytes;
        let mut texts =
            planned.map(|bytes| StringBuilder::with_capacity(count, bytes.min(i32::MAX as usize)));
        let (mut places, mut alt_frequency) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let mut weights = Vec::with_capacity(count * rank);
        let mut hotspots = Hotspots::new(rank);
        let mut chromosomes = HashMap::new();
        let mut last = LastName::new();
        let mut chromosome_names = Vec::new();
        let mut call_rates = 0.0;
        while let Some(batch) = reader.next_batch()? {
            let variants = &batch.variants;
            hotspots.add(batch.weights.view(), |row| (variants.chrom.value(row), variants.pos.value(row)));
            let varies = |row: &usize| batch.alt_frequency[*row] > 0.0 && batch.alt_frequency[*row] < 1.0;
            for row in (0..variants.len()).filter(varies) {
                let [reference, alt] = alleles(variants, row);
                for (text, value) in texts.iter_mut().zip([variants.id.value(row), reference, alt]) {
                    text.append_value(value);
                }
                let chromosome = *last.get(variants.chrom.value(row), |chromosome| {
                    let add = || {
                        chromosome_names.push(variants.chrom.value(row).to_owned());
                        chromosome_names.len() as u32 - 1
                    };
                    chromosome
                        .is_known()
                        .then(|| *chromosomes.entry(chromosome.named(HUMAN)).or_insert_with(add))
                });
                places.push(place(chromosome, variants.pos.value(row)));
                alt_frequency.push(batch.alt_frequency[row]);
                weights.extend(batch.weights.row(row));
                call_rates += batch.call_rate[row];
            }
            // A tool that rewrote the file may have stored the text in a dictionary, and so smaller.
            let lengths = texts.each_ref().map(|text| text.values_slice().len());
            let grown = lengths.iter().zip(planned).filter(|(length, planned)| **length > *planned);
            admitted = admit(
                grown.map(|(length, _)| 3 * length).sum::<usize>()
                    + 256 * chromosomes.len().saturating_sub(4096),
            )?;
            if lengths.iter().any(|&length| length > MOST_TEXT) {
                let problem = "the weights' ids or alleles take more than 1 GiB. Fit on fewer variants";
                return Err(Error::new(ErrorCode::Unsupported, problem));
            }
        }
        let [ids, references, alts] = texts.map(|mut text| text.finish());
        let all = || 0..ids.len() as u32;
        let mut by_id: Vec<u32> = all().filter(|&at| is_id(ids.value(at as usize))).collect();
        by_id.sort_unstable_by_key(|&at| (ids.value(at as usize), at));
        let mut by_place: Vec<u32> = all().filter(|&at| places[at as usize].is_some()).collect();
        by_place.sort_unstable_by_key(|&at| (places[at as usize], at));
        let panel = Self {
            weights: Array2::from_shape_vec((ids.len(), rank), weights).expect("each variant has a row"),
            call_rate: if reader.header.fills_missing { 1.0 } else { call_rates / ids.len() as f64 },
            warnings: hotspots.warnings().collect(),
            alleles: [references, alts],
            ids,
            places,
            alt_frequency,
            chromosomes,
            chromosome_names,
            by_id,
            by_place,
        };
        Ok((panel, admitted))
    }

    /// Notes that least squares does not return the model's rows, if the fit lacked many calls.
    pub fn scale_note(&self) -> Option<Warning> {
        let message = format!(
            "the fit lacked {:.0}% of its calls, which drew the model's rows that much towards the origin. Projected scores make up for missing calls, so compare them with each other and not with the model, or fit with --missing model",
            100.0 * (1.0 - self.call_rate)
        );
        (self.call_rate < 0.97).then(|| Warning::note("model_scale", message))
    }

    pub fn count(&self) -> usize {
        self.places.len()
    }

    /// Returns the chromosome's number in this panel, if the weights have it.
    pub fn chromosome(&self, chromosome: Chromosome) -> Option<u32> {
        self.chromosomes.get(&chromosome.named(HUMAN)).copied()
    }

    /// The name of the chromosome that has this `number` here.
    pub fn chromosome_name(&self, number: u32) -> &str {
        &self.chromosome_names[number as usize]
    }

    pub fn chromosome_of(&self, variant: usize) -> Option<u32> {
        self.places[variant].map(|(chromosome, _)| chromosome)
    }

    pub fn alleles_of(&self, variant: usize) -> [&str; 2] {
        self.alleles.each_ref().map(|alleles| alleles.value(variant))
    }

    pub fn with_id(&self, id: &str) -> &[u32] {
        equal(&self.by_id, id, |at| self.ids.value(at))
    }

    pub fn at(&self, place: Place) -> &[u32] {
        equal(&self.by_place, Some(place), |at| self.places[at])
    }
}

pub fn is_id(id: &str) -> bool {
    !matches!(id, "" | "." | "NA")
}

pub fn place(chromosome: Option<u32>, position: i64) -> Option<Place> {
    chromosome.zip((position > 0).then_some(position))
}

fn equal<K: Ord>(sorted: &[u32], wanted: K, key: impl Fn(usize) -> K) -> &[u32] {
    let from = &sorted[sorted.partition_point(|&at| key(at as usize) < wanted)..];
    let count = from.iter().take(MOST_NAMESAKES + 1).take_while(|&&at| key(at as usize) == wanted).count();
    &from[..if count > MOST_NAMESAKES { 0 } else { count }]
}
