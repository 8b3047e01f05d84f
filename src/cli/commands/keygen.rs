use std::path::PathBuf;

use crate::cli::outcome::Outcome;
use crate::consortium::SecretKey;
use crate::error::Result;

/// Make a party's key for a study, and print its public key
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  fadi keygen -o north.key\n\nThe public key goes into the study file. The key file stays with you."
)]
pub struct Keygen {
    /// The key file to write. It must not exist yet, and only you will be able to read it
    #[arg(short, long, value_name = "KEY")]
    output: PathBuf,
}

impl Keygen {
    pub fn run(self) -> Result<Outcome> {
        let public_key = SecretKey::generate(&self.output)?.to_string();
        let json = serde_json::json!({ "public_key": public_key, "warnings": [] });
        Ok(Outcome::new(&json, public_key + "\n", &[]).answer())
    }
}
