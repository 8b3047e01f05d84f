//! The filters on a variant's id, position and alleles. They are applied before any genotype is read.

use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};

use super::counts::FilterCounts;
use super::id_set::IdSet;
use super::list::Lists;
use super::regions::{Regions, Spans};
use super::species::Numbering;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::VariantFilters;
use crate::source::genome::{HUMAN, LastName};
use crate::source::variants::orientation::{alleles, is_ambiguous};
use crate::source::variants::{VariantField, VariantReader};
use crate::storage::Location;

pub struct Naming<'a> {
    options: &'a VariantFilters,
    extract: Option<IdSet>,
    exclude: Option<IdSet>,
    regions: Regions,
    /// An id of the input, for messages.
    example: Option<String>,
    numbering: Numbering,
    unplaced: Unplaced,
}

/// Counts the variants for which the input does not say whether they are on an autosome.
#[derive(Default)]
struct Unplaced {
    without_chromosome: u64,
    on_chromosome_zero: u64,
    /// The first file that has a variant without a chromosome.
    file: Option<Location>,
}

impl Unplaced {
    fn add(&mut self, file: &Location, variants: u64) {
        self.without_chromosome += variants;
        self.file.get_or_insert_with(|| file.clone());
    }

    /// A genotyping array has some variants on chromosome 0, so those count only if there are no others.
    fn warning(&self, variants: u64) -> Option<Warning> {
        let (problem, remedy) = match &self.file {
            Some(file) => (
                format!(
                    "no chromosome is given for {} of {variants} variants, first in {file}",
                    self.without_chromosome
                ),
                "Add a column \"chrom\", or put the files in folders such as chrom=1/",
            ),
            None if self.on_chromosome_zero == variants => (
                "every variant is on chromosome 0, which means unplaced".to_owned(),
                "Fill in the chromosomes",
            ),
            None => return None,
        };
        let message = format!(
            "{problem}. Variants on X, Y or MT cannot be left out, and may make a component that shows sex. {remedy}. If the variants are all autosomal, or have no known chromosome, give --all-chromosomes"
        );
        Some(Warning::new("no_chromosomes", message))
    }
}

/// For each variant of a file, whether it is kept.
pub struct Verdicts {
    taken: BooleanBuffer,
    /// The kept variants that are non-autosomal only if their chromosome's number is read as PLINK's code.
    numbered: BooleanBuffer,
}

/// What holds for every variant of one chromosome.
struct OnChromosome<'a> {
    spans: Spans<'a>,
    /// Whether its name shows that it is no autosome.
    is_named: bool,
    /// Whether it is no autosome if its number is read as PLINK's code.
    is_numbered: bool,
    is_blank: bool,
    is_known: bool,
}

/// Whether every allele has one letter at most. ALT may list several.
fn is_snp(alleles: [&str; 2]) -> bool {
    alleles.iter().flat_map(|listed| listed.split(',')).all(|allele| allele.len() <= 1)
}

impl<'a> Naming<'a> {
    pub fn new(mut lists: Lists, options: &'a VariantFilters) -> Result<Self> {
        Ok(Self {
            options,
            extract: IdSet::read(&mut lists, "--extract", &options.extract)?,
            exclude: IdSet::read(&mut lists, "--exclude", &options.exclude)?,
            regions: Regions::read(lists, options)?,
            example: None,
            numbering: Numbering::new(options.chr_set),
            unplaced: Unplaced::default(),
        })
    }

    /// The fields that a filter cannot do without, each with its flag.
    pub fn needs(&self) -> Vec<(VariantField, &'static str)> {
        let all = [
            (self.extract.is_some(), VariantField::Id, "--extract"),
            (self.exclude.is_some(), VariantField::Id, "--exclude"),
            (!self.regions.is_empty(), VariantField::Chrom, "leaving out a region"),
            (self.regions.need_positions(), VariantField::Pos, "leaving out a region"),
            (self.options.snps_only, VariantField::Ref, "--snps-only"),
            (self.options.snps_only, VariantField::Alt, "--snps-only"),
            (self.options.drop_ambiguous, VariantField::Ref, "--drop-ambiguous"),
            (self.options.drop_ambiguous, VariantField::Alt, "--drop-ambiguous"),
        ];
        all.into_iter().filter(|(is_needed, ..)| *is_needed).map(|(_, field, flag)| (field, flag)).collect()
    }

    /// Counts the `variants` of a file that gives no chromosomes, and that no filter needs to judge.
    pub fn note_unplaced(&mut self, file: &Location, variants: u64) {
        self.unplaced.add(file, variants);
    }

    pub fn judge(
        &mut self,
        file: &Location,
        mut reader: VariantReader,
        counts: &mut FilterCounts,
    ) -> Result<Verdicts> {
        if let Some((field, flag)) = self.needs().into_iter().find(|(field, _)| !reader.has(*field)) {
            let problem = format!("{flag} needs a column {:?} beside the genotypes. Add it", field.name());
            return Err(Error::new(ErrorCode::UnknownColumn, problem));
        }
        let autosomes = self.options.chr_set.unwrap_or(HUMAN);
        let drops = !self.options.all_chromosomes;
        let (mut taken, mut numbered) = (BooleanBufferBuilder::new(0), BooleanBufferBuilder::new(0));
        let mut last = LastName::new();
        while let Some(variants) = reader.next_batch()? {
            self.example.get_or_insert_with(|| variants.id.value(0).to_owned());
            for row in 0..variants.len() {
                let &OnChromosome { spans, is_named, is_numbered, is_blank, is_known } =
                    last.get(variants.chrom.value(row), |spelled| {
                        self.numbering.add(&spelled);
                        let is_named = spelled.is_named_non_autosome();
                        let chromosome = spelled.named(autosomes);
                        OnChromosome {
                            spans: self.regions.on(&chromosome),
                            is_named,
                            is_numbered: chromosome.is_named_non_autosome(),
                            is_blank: chromosome.is_blank(),
                            is_known: chromosome.is_known(),
                        }
                    });
                if is_blank {
                    self.unplaced.add(file, 1);
                } else if !is_known {
                    self.unplaced.on_chromosome_zero += 1;
                }
                let listed =
                    |set: &mut Option<IdSet>| set.as_mut().map(|set| set.contains(variants.id.value(row)));
                let count = match (listed(&mut self.extract), listed(&mut self.exclude)) {
                    (Some(false), _) => Some(&mut counts.extract),
                    (_, Some(true)) => Some(&mut counts.exclude),
                    _ if spans.contain(variants.pos.value(row)) => Some(&mut counts.regions),
                    _ if self.options.snps_only && !is_snp(alleles(&variants, row)) => {
                        Some(&mut counts.snps_only)
                    }
                    _ if self.options.drop_ambiguous && is_ambiguous(alleles(&variants, row)) => {
                        Some(&mut counts.drop_ambiguous)
                    }
                    _ if drops && is_named => Some(&mut counts.non_autosomal),
                    _ => None,
                };
                taken.append(count.is_none());
                numbered.append(count.is_none() && drops && is_numbered);
                count.into_iter().for_each(|count| *count += 1);
            }
        }
        Ok(Verdicts { taken: taken.finish(), numbered: numbered.finish() })
    }

    /// Whether the files that were judged have numbers which only the chromosomes' sizes can explain.
    pub fn needs_census(&self) -> bool {
        !self.options.all_chromosomes && self.numbering.is_ambiguous()
    }

    /// Measures the chromosomes, given a reader of chromosomes and positions for each file of the input.
    pub fn take_census(&mut self, readers: impl Iterator<Item = Result<VariantReader>>) -> Result<()> {
        self.numbering.take_census(readers)
    }

    /// Returns the mask of a file's kept variants. Call it after every file has been judged.
    pub fn settle(&self, Verdicts { taken, numbered }: Verdicts, counts: &mut FilterCounts) -> BooleanBuffer {
        if self.numbering.is_other_species() {
            return taken;
        }
        counts.non_autosomal += numbered.count_set_bits() as u64;
        &taken ^ &numbered
    }

    /// The warnings about lists, regions and chromosomes, for an input with this many `variants`.
    pub fn warnings(&self, variants: u64) -> Vec<Warning> {
        let of_chromosomes = self.numbering.warning().into_iter().chain(self.unplaced.warning(variants));
        let lists = [&self.extract, &self.exclude].into_iter().flatten();
        lists
            .filter_map(|set| set.warning(self.example.as_deref().unwrap_or_default()))
            .chain(self.regions.warning())
            .chain(of_chromosomes.filter(|_| !self.options.all_chromosomes))
            .collect()
    }
}
