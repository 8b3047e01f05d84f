//! How one variant's two alleles in the input lie to those in the weights.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Orientation {
    /// The input counts the allele that the weights call `ref`.
    pub swapped: bool,
    /// The input is on the opposite strand.
    pub flipped: bool,
    /// A/T or C/G, for which a flip looks like a swap. It is taken to be on the same strand.
    pub ambiguous: bool,
}

/// PLINK writes 0 for an allele that nobody in the file has.
pub fn is_unknown(allele: &str) -> bool {
    matches!(allele, "" | "0" | ".")
}

fn complement(allele: &str) -> Option<&'static str> {
    let pairs = [("A", "T"), ("T", "A"), ("C", "G"), ("G", "C")];
    pairs.into_iter().find(|(base, _)| allele.eq_ignore_ascii_case(base)).map(|(_, other)| other)
}

/// Each pair is `ref` and then `alt`. None if they are not the same two alleles.
pub fn orient(input: [&str; 2], weights: [&str; 2]) -> Option<Orientation> {
    let ambiguous = complement(weights[0]).is_some_and(|other| other.eq_ignore_ascii_case(weights[1]));
    let agree = |ours: &str, theirs: &str| {
        is_unknown(ours) || is_unknown(theirs) || ours.eq_ignore_ascii_case(theirs)
    };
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
