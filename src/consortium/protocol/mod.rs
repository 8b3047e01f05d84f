//! How the parties of a study talk to each other. Nothing here knows what the numbers mean.
//!
//! | Module | Job |
//! |---|---|
//! | `keys` | A party's secret key and public key |
//! | `parties` | Who takes part in a study |
//! | `message` | A signed message as bytes |
//! | `fixed` | Numbers in fixed point, packed into one long integer |
//! | `masks` | The pairwise masks that hide one site's integer |
//! | `journal` | What a party keeps on its own disk, in order to resume |
//! | `mailbox` | The shared folder or bucket |
//! | `session` | Meeting in a run, and waiting for the others |
//! | `sums` | Sending a site's masked share, and adding up all shares |

pub mod fixed;
mod journal;
pub mod keys;
mod mailbox;
mod masks;
mod message;
mod parties;
mod session;
mod sums;

use sha2::{Digest, Sha256};

pub use self::journal::Journal;
pub use self::mailbox::Mailbox;
pub use self::message::Message;
pub use self::parties::{COORDINATOR, Parties, Party};
pub use self::session::Session;
pub use self::sums::share_bytes;
use crate::error::WarningLevel;

/// Receives what a party has to say while it runs, such as whom it waits for.
pub type OnStatus<'a> = &'a (dyn Fn(WarningLevel, &str) + Sync);

/// A SHA-256 hash.
pub type Hash = [u8; 32];

/// Hashes a purpose and then each part after its length, so that no two calls hash the same bytes.
pub fn hash<'a>(purpose: &'a str, parts: impl IntoIterator<Item = &'a [u8]>) -> Hash {
    let add =
        |hash: Sha256, part: &[u8]| hash.chain_update((part.len() as u64).to_le_bytes()).chain_update(part);
    [purpose.as_bytes()].into_iter().chain(parts).fold(Sha256::new(), add).finalize().into()
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn unhex(text: &str) -> Option<Vec<u8>> {
    let (pairs, []) = text.as_bytes().as_chunks::<2>() else { return None };
    let digit = |letter: u8| char::from(letter).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((16 * digit(high)? + digit(low)?) as u8)).collect()
}
