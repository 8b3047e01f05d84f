//! `--exclude-region` and `--exclude-range`: stretches of the genome to leave out.

use std::cell::Cell;
use std::collections::BTreeMap;

use super::list::{List, Lists, excerpt};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::VariantFilters;
use crate::source::genome::{Chromosome, HUMAN};

/// A first and a last position, both 1-based and inclusive.
type Span = (i64, i64);

const WHOLE: Span = (i64::MIN, i64::MAX);

/// What a header may call the chromosome, the first position and the last.
const HEADINGS: [&[&str]; 3] = [
    &["chrom", "chr", "chromosome", "seqnames", "contig"],
    &["start", "from", "first", "begin", "chromstart", "bp1"],
    &["end", "to", "last", "stop", "chromend", "bp2"],
];

pub struct Regions(BTreeMap<Chromosome, OnChromosome>);

#[derive(Default)]
struct OnChromosome {
    /// The spans to leave out, sorted and without overlaps.
    spans: Vec<Span>,
    is_in_input: Cell<bool>,
}

impl Regions {
    pub fn read(lists: Lists, options: &VariantFilters) -> Result<Self> {
        let mut regions: BTreeMap<Chromosome, OnChromosome> = BTreeMap::new();
        let mut add = |(name, span): (&str, Span)| {
            let chromosome = Chromosome::parse(name).named(options.chr_set.unwrap_or(HUMAN));
            regions.entry(chromosome).or_default().spans.push(span);
        };
        for text in &options.exclude_region {
            add(region(text).or(is_name(text).then_some((text, WHOLE))).ok_or_else(|| {
                Error::usage(format!(
                    "--exclude-region {text:?} is not a region. Write CHROM or CHROM:FIRST-LAST, with the flag once for each; a file goes to --exclude-range"
                ))
            })?);
        }
        for file in &options.exclude_range {
            let list = lists.read("--exclude-range", file)?;
            let bytes = list.bytes() + 256 * list.lines().count();
            lists.admit(bytes).map_err(|error| error.in_file(&list.location))?;
            read_list(&list, &mut add)?;
        }
        for OnChromosome { spans, .. } in regions.values_mut() {
            spans.sort_unstable();
            spans.dedup_by(|next, joined| {
                let overlaps = next.0 <= joined.1;
                joined.1 = if overlaps { joined.1.max(next.1) } else { joined.1 };
                overlaps
            });
        }
        Ok(Self(regions))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn need_positions(&self) -> bool {
        self.0.values().flat_map(|own| &own.spans).any(|span| *span != WHOLE)
    }

    /// Returns the spans on a chromosome, and notes that the input has that chromosome.
    pub fn on(&self, chromosome: &Chromosome) -> Spans<'_> {
        Spans(self.0.get(chromosome).inspect(|own| own.is_in_input.set(true)).map_or(&[], |own| &own.spans))
    }

    /// Warns of a region on a chromosome that the input lacks. Call it after the whole input has been
    /// seen. A list for the whole genome may be used on a part of it, so this warns only of an
    /// unusual name, or if the input has none of the chromosomes.
    pub fn warning(&self) -> Option<Warning> {
        let any_is_there = self.0.values().any(|own| own.is_in_input.get());
        let is_usual =
            |name: &Chromosome| matches!(name, Chromosome::Number(..100)) || name.is_named_non_autosome();
        let (name, _) =
            self.0.iter().find(|(name, own)| !(own.is_in_input.get() || any_is_there && is_usual(name)))?;
        let message = format!(
            "a region to leave out is on the chromosome \"{name}\", and the input has none of that name"
        );
        Some(Warning::new("unknown_ids", message))
    }
}

/// The spans of one chromosome.
#[derive(Clone, Copy)]
pub struct Spans<'a>(&'a [Span]);

impl Spans<'_> {
    pub fn contain(self, position: i64) -> bool {
        self.0.get(self.0.partition_point(|span| span.1 < position)).is_some_and(|span| span.0 <= position)
    }
}

fn read_list(list: &List, add: &mut impl FnMut((&str, Span))) -> Result<()> {
    // UCSC's BED format counts its first position from 0.
    let shift = i64::from(list.location.has_extension("bed"));
    let bad_line = |(number, line): (usize, &str)| {
        let problem = format!(
            "line {number}, {}, is not a region. Give the chromosome, the first position and the last",
            excerpt(line)
        );
        list.error(ErrorCode::CorruptFile, problem)
    };
    let mut columns = [0, 1, 2];
    let mut has_begun = false;
    let mut title = None;
    for (number, line) in list.lines() {
        let readings: Vec<_> = list.readings(line).collect();
        if let Some(named) = readings.iter().find_map(|fields| header(fields)) {
            columns = named;
            title = None;
            continue;
        }
        let found = readings.iter().find_map(|fields| match columns.map(|at| fields.get(at)) {
            [Some(name), Some(first), Some(last)] if is_name(name) => {
                Some((*name, span(first, last, shift)?))
            }
            _ => region(fields.first()?),
        });
        match found {
            Some(found) if !List::is_comment(line) => {
                has_begun = true;
                add(found);
            }
            _ if List::is_comment(line) => {}
            None if !has_begun && readings.iter().all(|fields| is_title(fields)) => {
                title = Some((number, line))
            }
            _ => return Err(bad_line((number, line))),
        }
    }
    title.filter(|_| !has_begun).map_or(Ok(()), |line| Err(bad_line(line)))
}

fn header(fields: &[&str]) -> Option<[usize; 3]> {
    let [name, first, last] = HEADINGS.map(|names| names.iter().find_map(|name| List::heading(fields, name)));
    Some([name?, first?, last?])
}

/// A title starts with a word that is no usual chromosome, and does not go on with two numbers.
fn is_title(fields: &[&str]) -> bool {
    let chromosome =
        Chromosome::parse(fields.first().and_then(|first| first.split(':').next()).unwrap_or(""));
    let is_number = |field: &&&str| field.starts_with(|letter: char| letter.is_ascii_digit());
    matches!(chromosome, Chromosome::Name(_))
        && !chromosome.is_named_non_autosome()
        && fields.iter().skip(1).take(2).filter(is_number).count() < 2
}

fn is_name(text: &str) -> bool {
    !text.is_empty() && !text.contains(|letter: char| letter.is_whitespace() || matches!(letter, ':' | ','))
}

/// Parses `CHROM:FIRST-LAST`.
fn region(text: &str) -> Option<(&str, Span)> {
    let (name, ends) = text.split_once(':').filter(|(name, _)| is_name(name))?;
    let (first, last) = ends.split_once(['-', '–'])?;
    Some((name, span(first, last, 0)?))
}

fn span(first: &str, last: &str, shift: i64) -> Option<Span> {
    let (first, last) = (position(first)?, position(last)?);
    (first <= last).then_some((first + shift, last))
}

/// Parses a whole number, perhaps with commas between its thousands, or as R writes it: `2.5e+07`.
fn position(text: &str) -> Option<i64> {
    let is_grouped = text.split(',').skip(1).all(|group| group.len() == 3);
    // `25.000` may be 25 or 25,000.
    let is_doubtful = text.split_once('.').is_some_and(|(_, rest)| rest == "000");
    let number: f64 = text.trim().replace(',', "").parse().ok().filter(|_| is_grouped && !is_doubtful)?;
    ((0.0..1e15).contains(&number) && number.fract() == 0.0).then_some(number as i64)
}
