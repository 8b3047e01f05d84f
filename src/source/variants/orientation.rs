//! How the alleles in two records of one variant correspond to each other.

use super::Variants;

/// How a variant's alleles in the input of a projection correspond to those in the weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Orientation {
    /// The input counts the allele that the weights call `ref`.
    pub swapped: bool,
    /// The input is on the opposite strand.
    pub flipped: bool,
    /// The variant is A/T or C/G, for which a flip looks like a swap. It is assumed to be on the same strand.
    pub ambiguous: bool,
}

/// What a gVCF, bcftools and old samtools write for any allele other than the reference.
const PLACEHOLDERS: [&str; 3] = ["<NON_REF>", "<*>", "<X>"];

/// PLINK writes 0 for an allele that nobody in the file has, and a VCF has a dot or a placeholder.
pub fn is_unknown(allele: &str) -> bool {
    matches!(allele, "" | "0" | ".") || PLACEHOLDERS.contains(&allele)
}

/// `ref` and `alt`, without a placeholder that follows the real alleles.
pub fn alleles(variants: &Variants, at: usize) -> [&str; 2] {
    let alt = variants.alt.value(at);
    let real = PLACEHOLDERS.iter().find_map(|placeholder| alt.strip_suffix(placeholder)?.strip_suffix(','));
    [variants.reference.value(at), real.unwrap_or(alt)]
}

/// Whether the two alleles are each other's complement, so that they do not show the strand.
pub fn is_ambiguous([reference, alt]: [&str; 2]) -> bool {
    complement(reference).is_some_and(|other| other.eq_ignore_ascii_case(alt))
}

fn agree(one: &str, other: &str) -> bool {
    is_unknown(one) || is_unknown(other) || one.eq_ignore_ascii_case(other)
}

/// Whether two sites count different alleles of a variant, or none if theirs are different variants.
/// Sites must share the id, the position and the strand.
pub fn is_swapped(one: (&Variants, usize), other: (&Variants, usize)) -> Option<bool> {
    let ([a, b], [c, d]) = (alleles(one.0, one.1), alleles(other.0, other.1));
    let clash = |x: &str, y: &str| !is_unknown(x) && x.eq_ignore_ascii_case(y);
    let fits = |c, d| agree(a, c) && agree(b, d) && (a == b || !clash(a, d) && !clash(b, c));
    let is_same = one.0.id.value(one.1) == other.0.id.value(other.1)
        && one.0.pos.value(one.1) == other.0.pos.value(other.1);
    [fits(c, d), fits(d, c)].iter().position(|&fits| fits && is_same).map(|way| way == 1)
}

pub fn complement(allele: &str) -> Option<&'static str> {
    let pairs = [("A", "T"), ("T", "A"), ("C", "G"), ("G", "C")];
    pairs.into_iter().find(|(base, _)| allele.eq_ignore_ascii_case(base)).map(|(_, other)| other)
}

/// Matches the alleles, each pair given as `ref` and then `alt`. Returns `None` if they are not the same two.
pub fn orient(input: [&str; 2], weights: [&str; 2]) -> Option<Orientation> {
    let ambiguous = is_ambiguous(weights);
    let lie = |[reference, alt]: [&str; 2], flipped| {
        let swapped = [(false, [reference, alt]), (true, [alt, reference])]
            .into_iter()
            .find(|(_, pair)| agree(pair[0], weights[0]) && agree(pair[1], weights[1]))?
            .0;
        Some(Orientation { swapped, flipped, ambiguous })
    };
    let other_strand = |allele| if is_unknown(allele) { Some(allele) } else { complement(allele) };
    lie(input, false).or_else(|| lie([other_strand(input[0])?, other_strand(input[1])?], true))
}

/// Whether the `input` is a VCF's record of a site without a variant, where the `weights` have an indel.
/// Such a record gives one base as REF, which then stands for the whole reference allele, and not for
/// the ALT of a deletion. Under the indel's own id, a dot is plink2's code for an allele that nobody has.
pub fn is_reference_call_at_indel([base, alt]: [&str; 2], weights: [&str; 2], has_same_id: bool) -> bool {
    let starts_with_base =
        |allele: &&str| allele.get(..1).is_some_and(|first| first.eq_ignore_ascii_case(base));
    (PLACEHOLDERS.contains(&alt) || alt == "." && !has_same_id) && weights.iter().all(starts_with_base)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_way_to_write_a_variant() {
        let found = |input, weights| orient(input, weights).map(|it| [it.swapped, it.flipped, it.ambiguous]);
        assert_eq!(found(["a", "g"], ["A", "G"]), Some([false, false, false]));
        assert_eq!(found(["G", "A"], ["A", "G"]), Some([true, false, false]));
        assert_eq!(found(["T", "C"], ["A", "G"]), Some([false, true, false]));
        assert_eq!(found(["C", "T"], ["A", "G"]), Some([true, true, false]));
        assert_eq!(found(["T", "A"], ["A", "T"]), Some([true, false, true]));
        assert_eq!(found(["G", "0"], ["A", "G"]), Some([true, false, false]));
        assert_eq!(found(["AT", "A"], ["A", "AT"]), Some([true, false, false]));
        assert_eq!(found(["A", "C"], ["A", "G"]), None);
        assert_eq!(found(["C", "G"], ["A", "T"]), None);
        assert_eq!(found(["T", "TA"], ["A", "AT"]), None);
    }
}
