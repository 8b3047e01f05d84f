//! A party's keys: Ed25519 to sign its messages, and X25519 to agree on masks. One seed gives both.
//!
//! No error here quotes the text that it refuses, since that may be a secret.

use std::fmt;
use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use hkdf::Hkdf;
use sha2::Sha256;
use x25519_dalek::StaticSecret;
use zeroize::Zeroizing;

use super::{Hash, hash, hex, unhex};
use crate::error::{Error, ErrorCode, Result};
use crate::source::text::decoder::decode_file;
use crate::storage::{Location, disk};

const PUBLIC: &str = "fadi1";
const SECRET: &str = "FADI-SECRET-KEY-1";

/// The bytes of the checksum that ends a key's text, and shows a fault in copying it.
const CHECKSUM: usize = 4;

/// No key file is longer than this.
const LARGEST_FILE: u64 = 4096;

pub type Secret = Zeroizing<[u8; 32]>;

/// Draws 32 bytes from the operating system's generator.
pub fn random_secret() -> Result<Secret> {
    let mut secret = Secret::default();
    getrandom::fill(&mut secret[..]).map_err(|cause| {
        Error::new(
            ErrorCode::Storage,
            format!("the system gives no random numbers ({cause}). Check /dev/urandom"),
        )
    })?;
    Ok(secret)
}

/// Derives a key for one `purpose` from secret material, by HKDF-SHA-256.
pub fn derive(material: &[u8], purpose: &[u8]) -> Secret {
    let mut key = Secret::default();
    Hkdf::<Sha256>::new(None, material).expand(purpose, &mut key[..]).expect("HKDF gives 32 bytes");
    key
}

fn encode(prefix: &str, bytes: &[u8]) -> String {
    format!("{prefix}{}{}", hex(bytes), hex(&hash(prefix, [bytes])[..CHECKSUM]))
}

fn decode<const N: usize>(prefix: &str, text: &str) -> Option<Zeroizing<[u8; N]>> {
    let all = Zeroizing::new(unhex(text.strip_prefix(prefix)?)?);
    let (bytes, checksum) = all.split_first_chunk::<N>()?;
    (*checksum == hash(prefix, [&bytes[..]])[..CHECKSUM]).then(|| Zeroizing::new(*bytes))
}

#[derive(Clone, PartialEq)]
pub struct PublicKey {
    signing: VerifyingKey,
    pub(super) agreement: x25519_dalek::PublicKey,
}

impl PublicKey {
    /// The error is the fault and its remedy, to follow the name of the key.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        if text.contains(SECRET) {
            return Err(
                "is a secret key, which nobody else may see. Make a new key, and give the public key that `fadi keygen` prints",
            );
        }
        let fault = "is not a public key, or was not copied whole. Give the text that `fadi keygen` printed";
        let bytes = decode::<64>(PUBLIC, text.trim()).ok_or(fault)?;
        let halves = bytes.as_chunks::<32>().0;
        let signing = VerifyingKey::from_bytes(&halves[0]).ok().filter(|key| !key.is_weak()).ok_or(fault)?;
        Ok(Self { signing, agreement: halves[1].into() })
    }

    pub fn has_signed(&self, digest: &Hash, signature: &[u8; 64]) -> bool {
        self.signing.verify_strict(digest, &Signature::from_bytes(signature)).is_ok()
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&encode(PUBLIC, &[self.signing.to_bytes(), self.agreement.to_bytes()].concat()))
    }
}

/// It has neither `Debug` nor `Display`, so that it cannot reach a log.
pub struct SecretKey {
    signing: SigningKey,
    pub(super) agreement: StaticSecret,
}

impl SecretKey {
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self {
            signing: SigningKey::from_bytes(&derive(seed, b"fadi signing key")),
            agreement: StaticSecret::from(*derive(seed, b"fadi agreement key")),
        }
    }

    /// Makes a key, and writes it to a new file that only its owner can read.
    pub fn generate(path: &Path) -> Result<PublicKey> {
        let seed = random_secret()?;
        let public = Self::from_seed(&seed).public();
        let secret = Zeroizing::new(encode(SECRET, &seed[..]));
        let write = || {
            let folder = disk::folder_of(path);
            std::fs::create_dir_all(folder)?;
            // A temporary file has the mode 600 from the start.
            let mut file = tempfile::Builder::new().prefix(".fadi-key-").tempfile_in(folder)?;
            writeln!(file, "# A key for a fadi study. Share the public key, and never this file.")?;
            writeln!(file, "public_key = \"{public}\"\nsecret_key = \"{}\"", *secret)?;
            file.as_file().sync_all()?;
            file.persist_noclobber(path).map_err(std::io::Error::from)
        };
        require_local(path)?;
        match write() {
            Ok(_) => Ok(public),
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
                Err(Error::usage("this file exists, and a key never replaces a file. Name a new one"))
            }
            Err(cause) => Err(disk::write_failure(cause)),
        }
        .map_err(|error| error.in_file(path.display()))
    }

    pub fn load(path: &Path) -> Result<Self> {
        require_local(path)?;
        Self::read(path).map_err(|error| error.in_file(path.display()))
    }

    fn read(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|cause| match cause.kind() {
            ErrorKind::NotFound => {
                Error::new(ErrorCode::NoFiles, "there is no such key. Name the file that `fadi keygen` wrote")
            }
            _ => disk::failure(cause),
        })?;
        let mut bytes = Zeroizing::new(Vec::with_capacity(LARGEST_FILE as usize));
        (&file).take(LARGEST_FILE).read_to_end(&mut bytes).map_err(disk::failure)?;
        let text = Zeroizing::new(decode_file(&bytes));
        let seed = text.split('"').find_map(|word| decode::<32>(SECRET, word)).ok_or_else(|| {
            let problem = "this is not a key file, or it is damaged. Name the file that `fadi keygen` wrote";
            Error::new(ErrorCode::CorruptFile, problem)
        })?;
        if file.metadata().map_err(disk::failure)?.permissions().mode() & 0o077 != 0 {
            return Err(Error::usage(
                "other users of this machine have access to the key. Make it private with `chmod 600`",
            ));
        }
        Ok(Self::from_seed(&seed))
    }

    pub fn public(&self) -> PublicKey {
        PublicKey { signing: self.signing.verifying_key(), agreement: (&self.agreement).into() }
    }

    pub fn sign(&self, digest: &Hash) -> [u8; 64] {
        self.signing.sign(digest).to_bytes()
    }
}

/// Refuses a URL as the place of something secret.
pub fn require_local(path: &Path) -> Result<()> {
    match Location::parse(path)? {
        Location::Local(_) => Ok(()),
        cloud => {
            let problem =
                "a key and its state hold secrets, and must not be in a bucket. Give a path on this machine";
            Err(Error::usage(problem).in_file(cloud))
        }
    }
}
