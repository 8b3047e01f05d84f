//! The filters that go by a variant's name and place. They are settled before any genotype is read.

use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};

use super::counts::FilterCounts;
use super::id_set::IdSet;
use super::list::Lists;
use super::regions::Regions;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::VariantFilters;
use crate::source::genome::{Chromosome, HUMAN, LastName};
use crate::source::variants::{VariantField, VariantReader};

pub struct Naming<'a> {
    options: &'a VariantFilters,
    extract: Option<IdSet>,
    exclude: Option<IdSet>,
    regions: Regions,
    /// An id of the input, for messages.
    example: Option<String>,
    highest_number: u32,
    /// Whether X is there by that name, and by the number that it has in humans.
    has_x: [bool; 2],
}

/// For each variant of a file, whether it is taken.
pub struct Verdicts {
    taken: BooleanBuffer,
    /// Those of them that are on a sex chromosome only if its number is read as PLINK's code.
    numbered: BooleanBuffer,
}

impl<'a> Naming<'a> {
    pub fn new(mut lists: Lists, options: &'a VariantFilters) -> Result<Self> {
        Ok(Self {
            options,
            extract: IdSet::read(&mut lists, "--extract", &options.extract)?,
            exclude: IdSet::read(&mut lists, "--exclude", &options.exclude)?,
            regions: Regions::read(lists, options)?,
            example: None,
            highest_number: 0,
            has_x: [false; 2],
        })
    }

    /// The fields that a filter cannot do without, each with its flag.
    pub fn needs(&self) -> Vec<(VariantField, &'static str)> {
        let all = [
            (self.extract.is_some(), VariantField::Id, "--extract"),
            (self.exclude.is_some(), VariantField::Id, "--exclude"),
            (!self.regions.is_empty(), VariantField::Chrom, "leaving out a region"),
            (self.regions.need_positions(), VariantField::Pos, "leaving out a region"),
        ];
        all.into_iter().filter(|(is_needed, ..)| *is_needed).map(|(_, field, flag)| (field, flag)).collect()
    }

    pub fn judge(&mut self, mut reader: VariantReader, counts: &mut FilterCounts) -> Result<Verdicts> {
        if let Some((field, flag)) = self.needs().into_iter().find(|(field, _)| !reader.has(*field)) {
            let problem = format!("{flag} needs a column {:?} beside the genotypes. Add it", field.name());
            return Err(Error::new(ErrorCode::UnknownColumn, problem));
        }
        let (autosomes, drops) = (self.options.chr_set.unwrap_or(HUMAN), !self.options.all_chromosomes);
        let (mut taken, mut numbered) = (BooleanBufferBuilder::new(0), BooleanBufferBuilder::new(0));
        let mut last = LastName::new();
        while let Some(variants) = reader.next_batch()? {
            self.example.get_or_insert_with(|| variants.id.value(0).to_owned());
            for row in 0..variants.len() {
                let &(spans, is_named, is_numbered) = last.get(variants.chrom.value(row), |spelled| {
                    if let Chromosome::Number(number) = spelled {
                        self.highest_number = self.highest_number.max(number);
                        self.has_x[1] |= number == HUMAN + 1;
                    }
                    self.has_x[0] |= matches!(&spelled, Chromosome::Name(name) if name == "X");
                    let is_named = spelled.is_named_non_autosome();
                    let chromosome = spelled.named(autosomes);
                    (self.regions.on(&chromosome), is_named, chromosome.is_named_non_autosome())
                });
                let listed =
                    |set: &mut Option<IdSet>| set.as_mut().map(|set| set.contains(variants.id.value(row)));
                let count = match (listed(&mut self.extract), listed(&mut self.exclude)) {
                    (Some(false), _) => Some(&mut counts.extract),
                    (_, Some(true)) => Some(&mut counts.exclude),
                    _ if spans.contain(variants.pos.value(row)) => Some(&mut counts.regions),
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

    /// Whether the input shows that its numbers cannot be a human's, and no other species was given.
    fn is_other_species(&self) -> bool {
        self.options.chr_set.is_none() && (self.highest_number > HUMAN + 4 || self.has_x == [true; 2])
    }

    /// The variants that are taken, now that every file has been judged.
    pub fn settle(&self, Verdicts { taken, numbered }: Verdicts, counts: &mut FilterCounts) -> BooleanBuffer {
        if self.is_other_species() {
            return taken;
        }
        counts.non_autosomal += numbered.count_set_bits() as u64;
        &taken ^ &numbered
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let species = (self.is_other_species() && !self.options.all_chromosomes).then(|| {
            let message = format!(
                "the chromosomes are numbered up to {}, and not as a human's are, so all that have a number were taken for autosomes. Give the number of autosomes with --chr-set",
                self.highest_number
            );
            Warning::new("unknown_species", message)
        });
        let lists = [&self.extract, &self.exclude].into_iter().flatten();
        lists
            .filter_map(|set| set.warning(self.example.as_deref().unwrap_or_default()))
            .chain(self.regions.warning())
            .chain(species)
            .collect()
    }
}
