//! `--exclude-region` and `--exclude-range`: stretches of the genome to leave out.

use std::collections::HashMap;

use super::list::{Lists, excerpt};
use crate::error::{Error, ErrorCode, Result};
use crate::options::VariantFilters;
use crate::source::chromosome::{Chromosome, HUMAN};

/// A first and a last position, both from 1 and both inside.
type Span = (i64, i64);

const WHOLE: Span = (i64::MIN, i64::MAX);

/// Each chromosome's spans are sorted and do not overlap.
pub struct Regions(HashMap<Chromosome, Vec<Span>>);

impl Regions {
    pub fn read(lists: Lists, options: &VariantFilters) -> Result<Self> {
        let mut regions: HashMap<Chromosome, Vec<Span>> = HashMap::new();
        let mut add = |(name, span): (&str, Span)| {
            let chromosome = Chromosome::parse(name).named(options.chr_set.unwrap_or(HUMAN));
            regions.entry(chromosome).or_default().push(span);
        };
        for text in &options.exclude_region {
            let is_name = !text.is_empty() && !text.contains([':', ',', ' ', '/']);
            add(region(text).or(is_name.then_some((text, WHOLE))).ok_or_else(|| {
                Error::usage(format!(
                    "--exclude-region {text:?} is no region. Write CHROM or CHROM:FIRST-LAST, with the flag once for each; a file goes to --exclude-range"
                ))
            })?);
        }
        for file in &options.exclude_range {
            let list = lists.read("--exclude-range", file)?;
            lists
                .admit(list.bytes() + 160 * list.lines().count())
                .map_err(|error| error.in_file(&list.location))?;
            // UCSC's BED format counts its first position from 0.
            let shift = i64::from(list.location.has_extension("bed"));
            let (mut has_begun, mut heading) = (false, None);
            let bad_line = |(number, line): (usize, &str)| {
                let problem = format!(
                    "line {number}, {}, is no region. Give the chromosome, the first position and the last",
                    excerpt(line)
                );
                list.error(ErrorCode::CorruptFile, problem)
            };
            for (number, line) in list.lines().filter(|(_, line)| !line.starts_with('#')) {
                let readings: Vec<_> = list.readings(line).collect();
                let found = readings.iter().find_map(|fields| match fields[..] {
                    [name, first, last, ..] if position(first).is_some() => {
                        span(first, last, shift).map(|span| (name, span))
                    }
                    _ => region(fields.first()?),
                });
                // A title or a header starts with a word, and one that is no chromosome of a region.
                let is_heading = || {
                    let is_number = |field: &&str| field.starts_with(|letter: char| letter.is_ascii_digit());
                    readings.iter().all(|fields| {
                        let first = fields.first().unwrap_or(&"").split(':').next().unwrap_or_default();
                        let chromosome = Chromosome::parse(first);
                        matches!(chromosome, Chromosome::Name(_))
                            && !chromosome.is_named_non_autosome()
                            && fields.iter().skip(1).take(2).filter(|field| is_number(field)).count() < 2
                    })
                };
                match found {
                    Some(found) => {
                        has_begun = true;
                        add(found);
                    }
                    None if !has_begun && is_heading() => heading = Some((number, line)),
                    None => return Err(bad_line((number, line))),
                }
            }
            if let (false, Some(line)) = (has_begun, heading) {
                return Err(bad_line(line));
            }
        }
        for spans in regions.values_mut() {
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
        self.0.values().flatten().any(|span| *span != WHOLE)
    }

    pub fn on(&self, chromosome: &Chromosome) -> Spans<'_> {
        Spans(self.0.get(chromosome).map_or(&[], Vec::as_slice))
    }
}

/// Those of one chromosome.
#[derive(Clone, Copy)]
pub struct Spans<'a>(&'a [Span]);

impl Spans<'_> {
    pub fn contain(self, position: i64) -> bool {
        self.0.get(self.0.partition_point(|span| span.1 < position)).is_some_and(|span| span.0 <= position)
    }
}

/// `CHROM:FIRST-LAST`.
fn region(text: &str) -> Option<(&str, Span)> {
    let (name, ends) = text.rsplit_once(':').filter(|(name, _)| !name.is_empty() && !name.contains(','))?;
    let (first, last) = ends.split_once(['-', '–'])?;
    Some((name, span(first, last, 0)?))
}

fn span(first: &str, last: &str, shift: i64) -> Option<Span> {
    let (first, last) = (position(first)?, position(last)?);
    (first <= last).then_some((first + shift, last))
}

/// A whole number, perhaps with commas between its thousands, or as R writes it: `2.5e+07`.
fn position(text: &str) -> Option<i64> {
    let is_grouped = text.split(',').skip(1).all(|group| group.len() == 3);
    // `25.000` may be 25 or 25,000.
    let is_doubtful = text.split_once('.').is_some_and(|(_, rest)| rest == "000");
    let number: f64 = text.trim().replace(',', "").parse().ok().filter(|_| is_grouped && !is_doubtful)?;
    ((0.0..1e15).contains(&number) && number.fract() == 0.0).then_some(number as i64)
}
