//! The exact test of Hardy-Weinberg equilibrium (Wigginton, Cutler and Abecasis, 2005).

use crate::linalg::Real;

/// A dosage this near to a whole number is that hard call, as in plink2. Any other is left out of the test.
const HARD_CALL_DISTANCE: f64 = 0.1 + 1e-6;

/// The likelihood that is given to the observed table. It is tiny, so that a table 1e570 times as likely
/// still has a finite one.
const OBSERVED: f64 = 1e-270;

/// Tables whose likelihoods differ by rounding alone are equally likely.
const TIE: f64 = 1.0 + 1e-10;

/// Tables that are this much less likely than the observed one add nothing to a sum.
const NEGLIGIBLE: f64 = 1e-17;

/// The two-sided p-value for the numbers of people with zero, one and two copies: among all tables with
/// these allele counts, the probability of those that are no more likely than this one.
pub fn p_value([zero, one, two]: [f64; 3]) -> f64 {
    let mut tail = OBSERVED;
    let mut rest = 0.0;
    // Two heterozygotes become one homozygote of each kind, or the other way round.
    for step in [-1.0, 1.0] {
        let [mut zero, mut one, mut two] = [zero, one, two];
        let mut likelihood = OBSERVED;
        while likelihood > NEGLIGIBLE * OBSERVED {
            likelihood *= match step > 0.0 {
                true => 4.0 * zero * two / ((one + 2.0) * (one + 1.0)),
                false => one * (one - 1.0) / (4.0 * (zero + 1.0) * (two + 1.0)),
            };
            if likelihood.is_infinite() {
                return 0.0;
            }
            *(if likelihood <= TIE * OBSERVED { &mut tail } else { &mut rest }) += likelihood;
            zero -= step;
            one += 2.0 * step;
            two -= step;
        }
    }
    tail / (tail + rest)
}

/// Counts the people whose genotype or dosage is a hard call of zero, one and two copies.
#[inline(always)]
pub fn count_hard_calls<T: Real>(row: &[T]) -> [f64; 3] {
    [0.0, 1.0, 2.0].map(|copies: f64| {
        let least = T::from_f64((copies - HARD_CALL_DISTANCE).max(0.0));
        let most = T::from_f64(copies + HARD_CALL_DISTANCE);
        f64::from(row.iter().map(|&value| u32::from((value >= least) & (value <= most))).sum::<u32>())
    })
}

#[cfg(test)]
mod tests {
    use statrs::function::factorial::ln_factorial;

    use super::*;

    /// The same sum, from the closed form of each table's probability.
    fn by_factorials([zero, one, two]: [u64; 3]) -> f64 {
        let people = zero + one + two;
        let rare = one + 2 * zero.min(two);
        let probability = |one: u64| {
            let homozygotes = (rare - one) / 2;
            let ways = ln_factorial(people) + one as f64 * 2f64.ln()
                - ln_factorial(one)
                - ln_factorial(homozygotes)
                - ln_factorial(people - one - homozygotes);
            (ways + ln_factorial(rare) + ln_factorial(2 * people - rare) - ln_factorial(2 * people)).exp()
        };
        let all = (rare % 2..=rare).step_by(2).map(probability);
        all.filter(|&own| own <= probability(one) * (1.0 + 1e-9)).sum()
    }

    #[test]
    fn p_values_are_those_of_the_closed_form() {
        for table in [[0, 0, 0], [9, 0, 0], [0, 1, 0], [3, 2, 1], [25, 50, 25], [0, 90, 0], [600, 20, 380]] {
            let found = p_value(table.map(|count| count as f64));
            assert!((found / by_factorials(table) - 1.0).abs() < 1e-8, "{table:?}: {found}");
        }
        assert_eq!(p_value([250_000.0, 0.0, 250_000.0]), 0.0);
    }
}
