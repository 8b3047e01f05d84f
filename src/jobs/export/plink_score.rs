//! Weights for `plink2 --score`, and the flags with which it gives fadi's projection.

use ndarray::ArrayView1;

use super::Export;
use super::plink::digest;
use crate::block::genotype::inverse_variance;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::output::export::plink::AlleleWeights;
use crate::output::result_file::ResultFile;
use crate::output::weights::WeightsReader;
use crate::source::genome::{Chromosome, HUMAN, LastName};
use crate::source::variants::orientation::alleles;
use crate::storage::{Location, Storage};

/// The most autosomes that plink2 allows. With this many it takes every number for one.
const MOST_AUTOSOMES: u32 = 95;

/// An id has at most this many letters of each allele.
const LONGEST_ALLELE_IN_ID: usize = 1000;

/// A row of the weights.
struct Variant<'a> {
    /// The chromosome's name, as the weights spell it.
    chrom: &'a str,
    /// The standard chromosome code, or `None` for what plink2 calls an extra contig.
    code: Option<&'a Chromosome>,
    pos: i64,
    id: &'a str,
    alleles: [&'a str; 2],
    frequency: f64,
    weights: ArrayView1<'a, f64>,
}

impl Variant<'_> {
    /// Whether the variant varied in the fit. Monomorphic variants have no weight and are not exported, since
    /// plink2 cannot standardise them.
    fn varies(&self) -> bool {
        self.frequency > 0.0 && self.frequency < 1.0
    }

    fn has_id(&self) -> bool {
        !matches!(self.id, "" | ".")
    }
}

fn each_variant(
    storage: &Storage,
    input: &ResultFile,
    mut visit: impl FnMut(Variant) -> Result<()>,
) -> Result<()> {
    let mut reader = WeightsReader::open(storage, &input.object.location)?;
    let mut last = LastName::new();
    while let Some(batch) = reader.next_batch()? {
        for (row, &frequency) in batch.alt_frequency.iter().enumerate() {
            let chrom = batch.variants.chrom.value(row);
            visit(Variant {
                chrom,
                code: last.get(chrom, |_| Chromosome::parse_plink_code(chrom)).as_ref(),
                pos: batch.variants.pos.value(row),
                id: batch.variants.id.value(row),
                alleles: alleles(&batch.variants, row),
                frequency,
                weights: batch.weights.row(row),
            })?;
        }
    }
    Ok(())
}

/// The properties of the weights that decide which flags plink2 needs.
#[derive(Default)]
struct Survey {
    /// The number of variants that are exported.
    variants: usize,
    longest_allele: usize,
    /// The standard chromosome codes that occur among the exported variants.
    codes: Vec<Chromosome>,
    /// Whether plink2 is told to read the numbers above 22 as autosomes, which is how the fit used them.
    /// It then knows no PAR1 and PAR2.
    numbers_are_autosomes: bool,
    /// Whether plink2 is told only to centre, since it refuses to standardise X and MT. The weights are then
    /// scaled instead.
    only_centres: bool,
}

impl Survey {
    fn new(storage: &Storage, input: &ResultFile) -> Result<Self> {
        let mut survey = Self::default();
        each_variant(storage, input, |variant| {
            if !variant.varies() {
                return Ok(());
            }
            if variant.alleles.contains(&"") {
                let problem = "these weights do not name their alleles, which plink2 needs. Fit data that has `ref` and `alt`, or use --format csv";
                return Err(Error::new(ErrorCode::Mismatch, problem));
            }
            survey.variants += 1;
            survey.longest_allele =
                variant.alleles.map(str::len).into_iter().fold(survey.longest_allele, usize::max);
            let new_code = variant.code.filter(|code| !survey.codes.contains(code));
            survey.codes.extend(new_code.cloned());
            Ok(())
        })?;
        let is_past_humans =
            |code: &Chromosome| matches!(code, Chromosome::Number(number) if *number > HUMAN);
        survey.numbers_are_autosomes =
            survey.codes.iter().any(is_past_humans) && !survey.has_any_of(&["PAR1", "PAR2"]);
        survey.only_centres = survey.has_any_of(&["X", "MT"]);
        Ok(survey)
    }

    /// The chromosome as plink2 understands it under the flags.
    fn read_as(&self, code: &Chromosome) -> Chromosome {
        code.clone().named(if self.numbers_are_autosomes { MOST_AUTOSOMES } else { HUMAN })
    }

    fn has_any_of(&self, names: &[&str]) -> bool {
        self.codes.iter().any(|code| self.read_as(code).is_any_of(names))
    }

    /// The most letters of an allele in an id. It is one more than the longest exported allele has, so that a
    /// longer allele in plink2's data is not truncated to an exported one.
    fn allele_letters(&self) -> usize {
        (self.longest_allele + 1).min(LONGEST_ALLELE_IN_ID)
    }

    /// The id that plink2 makes from the template `@:#:$r:$a`, in which `$a` is the first ALT allele.
    fn place_id(&self, variant: &Variant) -> String {
        let chromosome =
            variant.code.map_or_else(|| variant.chrom.to_owned(), |code| self.read_as(code).to_string());
        let [reference, alt] = variant.alleles.map(|alleles| {
            let first = alleles.split(',').next().unwrap_or_default();
            first.get(..self.allele_letters()).unwrap_or(first)
        });
        format!("{chromosome}:{}:{reference}:{alt}", variant.pos)
    }

    /// The factor from the number that plink2 multiplies a weight by to fadi's standardised genotype.
    /// plink2 counts from 0 to 1 on Y and MT.
    fn scale(&self, variant: &Variant) -> f64 {
        let is_haploid = variant.code.is_some_and(|code| self.read_as(code).is_any_of(&["Y", "MT"]));
        let copies: f64 = if is_haploid { 2.0 } else { 1.0 };
        if self.only_centres {
            copies * inverse_variance(2.0 * variant.frequency).sqrt()
        } else {
            copies.sqrt()
        }
    }
}

/// How the variants are named for plink2.
#[derive(Clone, Copy, PartialEq)]
enum Naming {
    Ids,
    Places,
    /// A variant keeps its id, and is named by position only if it has none.
    IdsOrPlaces,
}

impl Naming {
    /// Returns the variant's name, or `None` if it lacks the id or position that this naming needs.
    fn name(self, variant: &Variant, survey: &Survey) -> Option<String> {
        match self {
            Self::Ids | Self::IdsOrPlaces if variant.has_id() => Some(variant.id.to_owned()),
            Self::Ids => None,
            _ => (!variant.chrom.is_empty() && variant.pos > 0).then(|| survey.place_id(variant)),
        }
    }

    /// Chooses the first of the `candidates` that gives each exported variant a unique name. plink2's data
    /// also has the monomorphic variants, so a naming under which one of them shares an exported name is a
    /// last resort.
    fn choose(candidates: &[Self], storage: &Storage, input: &ResultFile, survey: &Survey) -> Result<Self> {
        let mut last_resort = None;
        for &naming in candidates {
            let mut exported = Vec::with_capacity(survey.variants);
            let mut others = Vec::new();
            each_variant(storage, input, |variant| {
                let names = if variant.varies() { &mut exported } else { &mut others };
                names.extend(naming.name(&variant, survey).map(digest));
                Ok(())
            })?;
            exported.sort_unstable();
            exported.dedup();
            if exported.len() == survey.variants {
                if others.iter().all(|name| exported.binary_search(name).is_err()) {
                    return Ok(naming);
                }
                last_resort.get_or_insert(naming);
            }
        }
        let problem = "plink2 needs a name for each variant, and these cannot be told apart. Fit again after `plink2 --rm-dup`, or use `fadi project`";
        last_resort.ok_or_else(|| Error::new(ErrorCode::Mismatch, problem))
    }

    /// The flags that give the variants of plink2's data the same names.
    fn flags(self, survey: &Survey) -> Option<String> {
        let flag = match self {
            Self::Ids => return None,
            Self::Places => "--set-all-var-ids",
            Self::IdsOrPlaces => "--set-missing-var-ids",
        };
        Some(format!("{flag} '@:#:$r:$a' --new-id-max-allele-len {} truncate", survey.allele_letters()))
    }
}

pub fn write_weights(export: &mut Export, input: &ResultFile, name_by_position: bool) -> Result<()> {
    let survey = Survey::new(export.storage, input)?;
    let candidates: &[_] = if name_by_position {
        &[Naming::Places]
    } else {
        &[Naming::Ids, Naming::Places, Naming::IdsOrPlaces]
    };
    let naming = Naming::choose(candidates, export.storage, input, &survey)?;
    let samples = WeightsReader::open(export.storage, &input.object.location)?.header.samples;
    let suffixes = [".eigenvec.allele", ".acount"];
    let files = [export.create(suffixes[0])?, export.create(suffixes[1])?];
    let mut files = AlleleWeights::new(files, &input.eigenvalues, survey.variants, samples)?;
    each_variant(export.storage, input, |variant| {
        let Some(id) = naming.name(&variant, &survey).filter(|_| variant.varies()) else { return Ok(()) };
        let chrom = if variant.chrom.is_empty() { "0" } else { variant.chrom };
        let [reference, alt] = variant.alleles;
        let weights = &variant.weights * survey.scale(&variant);
        files.write([chrom, &id, reference, alt], variant.frequency, weights.view())
    })?;

    let renaming = naming.flags(&survey);
    if let Some(flags) = renaming.as_ref().filter(|_| !name_by_position) {
        let renamed = if naming == Naming::Places { "all" } else { "those without one" };
        let message = format!(
            "some variants' ids are missing or repeated, so {renamed} are named CHROM:POS:REF:ALT. Give plink2 {flags}"
        );
        export.report.warnings.push(Warning::new("renamed_variants", message));
    }
    if survey.has_any_of(&["Y"]) {
        let message = "plink2 scores variants on Y only for people whose sex is recorded as male. Anyone else who has calls there gets other scores than from `fadi project`";
        export.report.warnings.push(Warning::new("y_scored_in_males", message));
    }
    let [weights, counts] = suffixes.map(|suffix| shell_word(&export.location(suffix)));
    let columns =
        if export.report.rank == 1 { "6".to_owned() } else { format!("6-{}", 5 + export.report.rank) };
    let transform = if survey.only_centres { "center" } else { "variance-standardize" };
    let flags = [
        // The data may have contigs that the fit left out.
        Some("--allow-extra-chr".to_owned()),
        survey.numbers_are_autosomes.then(|| format!("--chr-set {MOST_AUTOSOMES} --chr-override")),
        renaming,
        // plink2 imputes a mean that it has not centred. Without that, a missing call adds 0, the mean of z.
        Some(format!(
            "--read-freq {counts} --score {weights} 2 5 header-read no-mean-imputation {transform} cols=+scoresums --score-col-nums {columns}"
        )),
    ];
    export.report.plink2_score = Some(flags.into_iter().flatten().collect::<Vec<_>>().join(" "));
    export.report.rows += survey.variants as u64;
    export.finish(files.weights)?;
    export.finish(files.counts)
}

/// The file's name, in quotes if a shell would split or expand it.
fn shell_word(file: &Location) -> String {
    let name = file.to_string();
    let is_plain = name.chars().all(|letter| letter.is_alphanumeric() || "/._-+=:,@%".contains(letter));
    if is_plain { name } else { format!("'{}'", name.replace('\'', r"'\''")) }
}
