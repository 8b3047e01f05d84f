//! Pairwise masks, as in secure aggregation without drop-outs (Bonawitz et al., 2017).
//!
//! Each pair of sites draws the same ChaCha20 stream. One adds it to its share and the other subtracts it, so
//! the streams cancel in the sum of all sites, and in no smaller sum.

use chacha20::ChaCha20;
use chacha20::cipher::{KeyIvInit, StreamCipher};
use x25519_dalek::StaticSecret;
use zeroize::Zeroizing;

use super::keys::{Secret, SecretKey, derive};
use super::{Hash, Parties, fixed, hash};
use crate::error::{Error, ErrorCode, Result};

/// The bytes of a stream that are drawn at once.
const PIECE: usize = 1 << 14;

/// One site's secrets with each of the others, for one run.
pub struct Masks(Vec<Pair>);

struct Pair {
    secret: Secret,
    subtracts: bool,
}

impl Masks {
    /// A pair's secret needs both the sites' keys and their nonces, which are X25519 keys too. A site deletes
    /// its nonce's secret when the run ends, so a key that is stolen later unmasks nothing.
    pub fn new(
        parties: &Parties,
        own: usize,
        (key, nonce): (&SecretKey, &StaticSecret),
        nonces: &[x25519_dalek::PublicKey],
        run: &Hash,
    ) -> Result<Self> {
        let pair = |other: usize| {
            let lasting = key.agreement.diffie_hellman(&parties.all[other].key.agreement);
            let fresh = nonce.diffie_hellman(&nonces[other]);
            if !(lasting.was_contributory() && fresh.was_contributory()) {
                let name = parties.name(other);
                let problem = format!(
                    "the key of {name} would give masks that anyone can work out. {name} must make a new one with `fadi keygen`"
                );
                return Err(Error::new(ErrorCode::Mismatch, problem));
            }
            let material = Zeroizing::new([&lasting.as_bytes()[..], fresh.as_bytes()].concat());
            let [first, second] = [own.min(other), own.max(other)].map(|site| parties.name(site).as_bytes());
            let purpose = hash("fadi pair", [&parties.study[..], run, first, second]);
            Ok(Pair { secret: derive(&material, &purpose), subtracts: other < own })
        };
        parties.sites().filter(|&other| other != own).map(pair).collect::<Result<_>>().map(Self)
    }

    /// Masks the share for this `step`. `question` is the hash of all that the share answers, so that the masks
    /// of sites which were asked different things do not cancel.
    pub fn apply(&self, step: &str, question: &Hash, share: &mut [u8]) {
        let purpose = hash("fadi mask", [step.as_bytes(), question]);
        let mut stream = Zeroizing::new(vec![0; PIECE]);
        for Pair { secret, subtracts } in &self.0 {
            // The key serves this one stream, so the cipher's own nonce may be constant.
            let key = derive(&secret[..], &purpose);
            let mut cipher = ChaCha20::new((&*key).into(), &[0; 12].into());
            let mut carry = false;
            for piece in share.chunks_mut(PIECE) {
                stream.fill(0);
                cipher.apply_keystream(&mut stream);
                carry = fixed::add(piece, &stream, *subtracts, carry);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::Party;
    use super::super::fixed::{Packer, Unpacker};
    use super::*;

    const COUNT: usize = 20_000;

    /// The masked share of one of three sites, all of whose numbers are small.
    fn share(site: usize, run: u8, step: &str, question: u8) -> Vec<u8> {
        let key = |party: u8| SecretKey::from_seed(&[party; 32]);
        let nonce = |party: u8| StaticSecret::from([100 + party; 32]);
        let all = (0..4).map(|party| Party { name: party.to_string(), key: key(party).public() }).collect();
        let nonces: Vec<_> = (0..4).map(|party| (&nonce(party)).into()).collect();
        let secrets = (&key(site as u8), &nonce(site as u8));
        let masks = Masks::new(&Parties { all, study: [0; 32] }, site, secrets, &nonces, &[run; 32]).unwrap();
        let mut packer = Packer::new(0);
        (0..COUNT).for_each(|at| packer.integer((at % 7) as i128 - site as i128, 6));
        let mut share = packer.finish();
        masks.apply(step, &[question; 32], &mut share);
        share
    }

    fn sum(shares: &[Vec<u8>]) -> Vec<u8> {
        let mut total = vec![0; shares[0].len()];
        shares.iter().for_each(|share| _ = fixed::add(&mut total, share, false, false));
        total
    }

    /// Pearson's test of the bytes at each of a number's six places: χ² has 255 ± 22.6 if they are uniform.
    fn looks_random(bytes: &[u8]) -> bool {
        (0..6).all(|place| {
            let mut counts = [0.0_f64; 256];
            bytes.iter().skip(place).step_by(6).for_each(|&byte| counts[usize::from(byte)] += 1.0);
            let expected = counts.iter().sum::<f64>() / 256.0;
            let statistic: f64 = counts.iter().map(|count| (count - expected).powi(2) / expected).sum();
            (150.0..380.0).contains(&statistic)
        })
    }

    #[test]
    fn masks_cancel_among_all_sites_and_in_no_smaller_sum() {
        let shares = [1, 2, 3].map(|site| share(site, 0, "a", 0));
        assert!(shares.iter().all(|share| looks_random(share)));
        assert!(looks_random(&sum(&shares[..2])) && looks_random(&sum(&shares[1..])));
        let total = sum(&shares);
        assert!(!looks_random(&total));
        let mut numbers = Unpacker::new(&total).unwrap();
        assert!((0..COUNT).all(|at| numbers.integer(6) == 3 * (at % 7) as i128 - 6));
    }

    #[test]
    fn sites_that_answer_different_bases_runs_or_rounds_give_a_random_total() {
        for other in [share(3, 0, "a", 1), share(3, 1, "a", 0), share(3, 0, "b", 0)] {
            let mut difference = share(3, 0, "a", 0);
            fixed::add(&mut difference, &other, true, false);
            let total = sum(&[share(1, 0, "a", 0), share(2, 0, "a", 0), other]);
            assert!(looks_random(&total) && looks_random(&difference));
            assert!(Unpacker::new(&total).is_none());
        }
    }
}
