//! A site's files, as they are before the sites agree on anything.

use bytes::Bytes;

use crate::consortium::features::{Features, MATCHING_BYTES, Offer, Source, Variant};
use crate::consortium::protocol::{Hash, hash};
use crate::error::{Error, ErrorCode, Result};
use crate::federated::identity;
use crate::operator::people::Cohort;
use crate::operator::variants::read_names;
use crate::options::{FitOptions, Split};
use crate::source::{Dataset, Form};
use crate::storage::{Location, Storage};

/// About the bytes of one variant in an offer's text.
const VARIANT_TEXT: usize = 40;

pub struct Input<'a> {
    pub reader: Reader<'a>,
    /// The body of the site's hello.
    pub offer: Bytes,
    /// A hash of the files' versions and of what is taken from them. It never leaves the site.
    pub identity: Hash,
}

pub enum Reader<'a> {
    /// `turns` says for each variant whether the genotypes count the first allele of the offer, and not the second.
    People {
        cohort: Cohort<'a>,
        turns: Vec<bool>,
    },
    Rows(Dataset),
}

impl Reader<'_> {
    fn dataset(&self) -> &Dataset {
        match self {
            Self::People { cohort, .. } => &cohort.dataset,
            Self::Rows(dataset) => dataset,
        }
    }
}

impl<'a> Input<'a> {
    pub fn open(storage: &'a Storage, inputs: &[Location], options: &'a FitOptions) -> Result<Self> {
        let (reader, features) = if options.split == Some(Split::Samples) {
            let mut cohort = Cohort::open(storage, inputs, options)?;
            cohort.stores_sums = false;
            options.limits.require(MATCHING_BYTES * VARIANT_TEXT * cohort.dataset.rows() as usize)?;
            let mut offered = (Vec::new(), Vec::new());
            read_names(storage, &cohort.dataset, |names| {
                offered.extend((0..names.len()).map(|at| Variant::of(&names, at)))
            })?;
            (Reader::People { cohort, turns: offered.1 }, Features::Variants(offered.0))
        } else {
            let dataset = Dataset::open(storage, inputs, &options.input, options.limits.memory_cap())?;
            if dataset.form == Form::Genotypes && options.split.is_none() {
                return Err(Error::usage(
                    "a study of genotypes must say how they are split. Under [fit] in the study file, put split = \"samples\" if the sites hold different people, or split = \"variants\" if they hold the same",
                ));
            }
            let features = Features::of_rows(&dataset);
            (Reader::Rows(dataset), features)
        };
        let dataset = reader.dataset();
        let offer = serde_json::to_vec(&Offer { source: Source::of(dataset), features })
            .expect("an offer is plain data");
        let versions: Vec<_> = dataset.files.iter().map(|file| (file.size, &file.version)).collect();
        let turns = if let Reader::People { turns, .. } = &reader { &turns[..] } else { &[] };
        let selection = identity::of_dataset(storage, dataset)?.id;
        let files = serde_json::json!([versions, selection, options.input]).to_string();
        let turns: Vec<u8> = turns.iter().map(|&turn| turn.into()).collect();
        let identity = hash("fadi input", [files.as_bytes(), &offer, &turns]);
        Ok(Self { reader, offer: offer.into(), identity })
    }

    pub fn dataset(&self) -> &Dataset {
        self.reader.dataset()
    }

    /// Whether the scores are a projection, which cannot be a folder of files.
    pub fn scores_one_file(&self) -> bool {
        matches!(self.reader, Reader::People { .. })
    }

    pub fn changed(input: &Location) -> Error {
        let problem = "the files have changed since this site joined. Give the same command again, which starts a new run";
        Error::new(ErrorCode::ChangedInput, problem).in_file(input)
    }
}
