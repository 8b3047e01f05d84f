//! One sample's fields as a count of ALT alleles.

use super::alleles::{Alleles, Copies};
use super::counts::CallCounts;
use super::dosage;
use super::format::{Format, Key, Values, items, number};
use super::ploidy::{Ploidy, SamplePloidy, doubled};
use crate::options::{TextOptions, VcfField};
use crate::source::genome::Call;

/// A sample with this much of a placeholder allele has no genotype of REF and ALT.
const PLACEHOLDER_COPIES: f32 = 0.5;

pub struct Genotype {
    /// The copies of ALT, from 0 to 2, or `None` if the genotype is missing.
    pub value: Option<f32>,
    pub ploidy: SamplePloidy,
}

/// The field at fault, and the problem with its remedy.
pub type Fault = (Key, String);

/// Reads the samples of one record.
pub struct Genotyper {
    pub format: Format,
    field: VcfField,
    min_depth: Option<f32>,
    min_quality: Option<f32>,
    has_depth: bool,
}

/// Whether the genotypes from this `field` depend on the `key`.
pub fn is_read(key: Key, field: VcfField, options: &TextOptions) -> bool {
    match key {
        Key::Gt | Key::Dp | Key::Ad => true,
        Key::Gq => options.vcf_min_gq.is_some(),
        // plink2 writes HDS only for the dosages that are phased.
        Key::Ds if field == VcfField::Hds => true,
        _ => key == field.into(),
    }
}

impl Genotyper {
    pub fn new(names: &str, field: VcfField, options: &TextOptions) -> Self {
        let format = Format::new(names, |key| is_read(key, field, options));
        Self {
            has_depth: format.has(Key::Dp),
            format,
            field,
            min_depth: options.vcf_min_dp.map(|least| least as f32),
            min_quality: options.vcf_min_gq.map(|least| least as f32),
        }
    }

    /// Whether a genotype may be set to missing for its depth or its quality.
    pub fn has_filters(&self) -> bool {
        self.min_depth.is_some_and(|least| least > 0.0) || self.min_quality.is_some()
    }

    /// Notes what the record, whose FORMAT has these `names`, has and lacks.
    pub fn count_fields(&self, names: &str, counts: &mut CallCounts) {
        let listed = || names.to_owned();
        let seen = &mut counts.seen;
        seen.first_format.get_or_insert_with(listed);
        seen.has_depth |= self.has_depth || self.format.has(Key::Ad);
        seen.has_quality |= self.format.has(Key::Gq);
        let asked = Key::from(self.field);
        if self.format.has(asked) {
            return;
        }
        let fields = || format!("The first has the fields {}", listed());
        if let Some(read) = [Key::Ds, Key::Gt].into_iter().find(|&key| self.format.has(key)) {
            counts.variants_without_dosages += 1;
            let example =
                || format!("{}, so {} was read in its place. {}", asked.name(), read.name(), fields());
            seen.without_dosages.get_or_insert_with(example);
        } else {
            counts.variants_without_field += 1;
            seen.without_field.get_or_insert_with(|| format!("{}. {}", asked.name(), fields()));
        }
    }

    /// Reads the sample's dosage if it has one, or else its call.
    #[inline]
    pub fn read(
        &self,
        values: &Values,
        alleles: &mut Alleles,
        counts: &mut CallCounts,
    ) -> Result<Genotype, Fault> {
        let text = values.text(Key::Gt);
        let (call, indices) = parse_call(text, alleles.alternates()).ok_or_else(|| {
            (Key::Gt, "is no call of this variant's alleles. Mend or drop the line".to_owned())
        })?;
        let shown = match (call.is_haploid(), call.is_diploid()) {
            (true, _) => Ploidy::Haploid,
            (_, true) => Ploidy::Diploid,
            _ => Ploidy::Unknown,
        };
        let mut genotype = Genotype { value: None, ploidy: SamplePloidy { shown, is_needed: false } };
        if self.is_filtered(values)? {
            counts.filtered_calls += 1;
            return Ok(genotype);
        }
        counts.phased_calls += u64::from(text.contains(&b'|'));
        counts.haploid_calls += u64::from(call.is_haploid());
        let copies = match self.dosage_field(values) {
            Some((key, text)) => {
                genotype.ploidy.is_needed = key == Key::Ds && call.alleles() == 1 && !call.is_haploid();
                read_dosage(key, text, call, alleles).map_err(|problem| (key, problem.to_owned()))?
            }
            None => {
                let count = call.count().map_err(|problem| (Key::Gt, problem))?;
                counts.half_missing_calls += u64::from(call.is_half_missing());
                counts.calls_without_reads += u64::from(count == Some(0) && has_no_reads(values));
                count.map(|count| copies_of_call(count, indices, alleles))
            }
        };
        let is_symbolic = copies.is_some_and(|copies| copies.of_placeholders >= PLACEHOLDER_COPIES);
        counts.symbolic_calls += u64::from(is_symbolic);
        genotype.value = copies.filter(|_| !is_symbolic).map(|copies| copies.counted.min(2.0));
        genotype.ploidy.is_needed &= genotype.value.is_some();
        Ok(genotype)
    }

    #[inline]
    fn dosage_field<'a>(&self, values: &Values<'a>) -> Option<(Key, &'a [u8])> {
        if self.field == VcfField::Gt {
            return None;
        }
        [self.field.into(), Key::Ds].into_iter().find_map(|key| Some((key, values.get(key)?)))
    }

    /// Whether the sample is below the least depth or quality. A missing value passes, as in plink2.
    #[inline]
    fn is_filtered(&self, values: &Values) -> Result<bool, Fault> {
        let is_below = |key: Key, least: f32| {
            let Some(text) = values.get(key) else { return Ok(false) };
            let sum: Option<f32> = items(text).filter(|item| *item != b".").map(number).sum();
            sum.map(|sum| sum < least)
                .ok_or_else(|| (key, "is not a number. Write a missing one as `.`".to_owned()))
        };
        if let Some(least) = self.min_depth.filter(|&least| least > 0.0)
            && (has_no_reads(values) || is_below(if self.has_depth { Key::Dp } else { Key::Ad }, least)?)
        {
            return Ok(true);
        }
        self.min_quality.map_or(Ok(false), |least| is_below(Key::Gq, least))
    }
}

#[inline]
fn has_no_reads(values: &Values) -> bool {
    let depths = values.text(Key::Ad);
    values.text(Key::Dp) == b"0"
        || depths.starts_with(b"0") && items(depths).all(|depth| matches!(depth, b"0" | b"."))
}

fn read_dosage(
    key: Key,
    text: &[u8],
    call: Call,
    alleles: &mut Alleles,
) -> Result<Option<Copies>, &'static str> {
    match key {
        Key::Hds => dosage::from_hds(text, call.is_diploid(), alleles),
        Key::Gp => dosage::from_gp(text, alleles),
        _ => {
            let copies = dosage::from_ds(text, alleles)?;
            Ok(Some(if call.is_haploid() {
                Copies { counted: doubled(copies.counted), ..copies }
            } else {
                copies
            }))
        }
    }
}

#[inline]
fn copies_of_call(count: u8, indices: [usize; 2], alleles: &mut Alleles) -> Copies {
    let mut copies = Copies::default();
    if !alleles.is_plain() {
        indices.into_iter().for_each(|index| alleles.add(&mut copies, index, 1.0));
    }
    Copies { counted: count.into(), ..copies }
}

/// Parses a call, and returns it with the indices of its first two alleles.
#[inline]
fn parse_call(text: &[u8], alternates: usize) -> Option<(Call, [usize; 2])> {
    let mut call = Call::default();
    let mut indices = [0; 2];
    let mut add = |allele: &[u8]| {
        let index = match allele {
            b"." => None,
            [digit @ b'0'..=b'9'] => Some(usize::from(digit - b'0')),
            _ => Some(str::from_utf8(allele).ok()?.parse().ok()?),
        };
        if let Some(slot) = indices.get_mut(call.alleles()) {
            *slot = index.unwrap_or(0);
        }
        call.add(index.map(|index| index > 0));
        index.is_none_or(|index| index <= alternates).then_some(())
    };
    match text {
        [first, b'/' | b'|', second] => add(&[*first]).and(add(&[*second]))?,
        [] => add(b".")?,
        // Since VCF 4.4 the first allele may have its phasing before it too.
        [b'/' | b'|', alleles @ ..] | alleles => {
            alleles.split(|byte| matches!(byte, b'/' | b'|')).try_for_each(add)?
        }
    }
    Some((call, indices))
}
