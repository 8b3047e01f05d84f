//! The previous model that a fit follows: reading it, and matching its coordinates to those of the fit.

use std::collections::HashMap;

use ndarray::Array2;

use crate::error::{Error, ErrorCode, Result};
use crate::options::{Method, RefitOptions};
use crate::output::weights::{WeightsHeader, WeightsReader};
use crate::output::{Model, ModelFile, Summary};
use crate::source::variants::Variants;
use crate::source::{Coordinates, SampleIndex};
use crate::storage::{Location, Storage};

/// Turns the failure to read a fadi file that is absent, damaged or of another kind into None.
pub fn if_whole<T>(read: Result<T>) -> Result<Option<T>> {
    use ErrorCode::{CorruptFile, Mismatch, NoFiles, Unsupported};
    match read {
        Err(error) if matches!(error.code(), NoFiles | Mismatch | CorruptFile | Unsupported) => Ok(None),
        read => read.map(Some),
    }
}

/// The memory of a model's numbers, and of two copies of its components over other coordinates.
fn held_bytes(rank: usize, dimension: usize) -> usize {
    (3 * rank + 5) * dimension * size_of::<f64>()
}

pub struct Previous {
    /// The model, or an error if it is damaged or too large for the memory cap. The error is raised only when
    /// the model is used: the fit is planned first, counts `bytes`, and names a cap for the whole job.
    model: Result<Model>,
    bytes: usize,
    pub summary: Summary,
    pub(super) location: Location,
    /// Whether `--align-to` named the model, in which case it must share coordinates with the input.
    pub(super) is_named: bool,
}

impl Previous {
    /// Reads the model of `--align-to`, if that was given.
    pub fn named(storage: &Storage, options: &RefitOptions) -> Result<Option<Self>> {
        let Some(location) = options.align_to.as_ref().map(Location::parse).transpose()? else {
            return Ok(None);
        };
        Self::read(storage, location, true).map(Some)
    }

    /// Reads the model that a run with a state replaces. The file at `output` comes first, since users have
    /// seen it. The state's `copy` is used if that file is absent, damaged or not a model.
    pub fn replaced(storage: &Storage, output: &Location, copy: &Location) -> Result<Option<Self>> {
        match if_whole(Self::read(storage, output.clone(), false))? {
            Some(previous) => Ok(Some(previous)),
            None => if_whole(Self::unless_damaged(Self::read(storage, copy.clone(), false), copy)),
        }
    }

    /// A damaged copy in a state does not stop the fit, but [`Self::align`] reports it.
    fn unless_damaged(read: Result<Self>, location: &Location) -> Result<Self> {
        match read {
            Err(damage) if damage.code() == ErrorCode::CorruptFile => Ok(Self {
                model: Err(damage),
                bytes: 0,
                summary: Summary::default(),
                location: location.clone(),
                is_named: false,
            }),
            read => read,
        }
    }

    fn read(storage: &Storage, location: Location, is_named: bool) -> Result<Self> {
        let file = ModelFile::open(storage, &location)?;
        let summary = file.header.summary.clone();
        let bytes =
            (held_bytes(summary.rank, summary.dimension) + file.name_bytes()).max(file.reading_bytes());
        let model = match storage.require_room("the previous model", bytes) {
            Ok(()) => Ok(file.read()?.0),
            Err(refusal) => Err(refusal.in_file(&location)),
        };
        Ok(Self { model, bytes, summary, location, is_named })
    }

    /// Reads the weights of `--align-to`, or else any `earlier` ones, as components over these `variants`.
    pub fn of_weights(
        storage: &Storage,
        options: &RefitOptions,
        earlier: Option<&Location>,
        variants: &Variants,
    ) -> Result<Option<Self>> {
        if let Some(named) = &options.align_to {
            return Self::read_weights(storage, Location::parse(named)?, variants, true).map(Some);
        }
        let Some(location) = earlier else { return Ok(None) };
        if_whole(Self::unless_damaged(
            Self::read_weights(storage, location.clone(), variants, false),
            location,
        ))
    }

    fn read_weights(
        storage: &Storage,
        location: Location,
        variants: &Variants,
        is_named: bool,
    ) -> Result<Self> {
        // A weight changes its sign with the allele that is counted.
        let hasher = ahash::RandomState::new();
        let key = |of: &Variants, row: usize| {
            let reference = of.reference.value(row);
            let alt = of.alt.value(row);
            let name = (
                of.chrom.value(row),
                of.pos.value(row),
                of.id.value(row),
                reference.min(alt),
                reference.max(alt),
            );
            (hasher.hash_one(name), if reference <= alt { 1.0 } else { -1.0 })
        };
        let mut reader = WeightsReader::open(storage, &location)?;
        let bytes = held_bytes(reader.header.rank(), variants.len());
        storage.require_room("the previous weights", bytes).map_err(|error| error.in_file(&location))?;
        let places: HashMap<u64, usize> =
            (0..variants.len()).map(|row| (key(variants, row).0, row)).collect();
        let mut components = Array2::zeros((reader.header.rank(), variants.len()));
        let mut shared = 0;
        let to_unit_length = reader.header.scaling(0.5);
        while let Some(batch) = reader.next_batch()? {
            for (row, weights) in batch.weights.dot(&to_unit_length).rows().into_iter().enumerate() {
                let (name, sign) = key(&batch.variants, row);
                let Some(&place) = places.get(&name) else { continue };
                components.column_mut(place).assign(&(&weights * (sign * key(variants, place).1)));
                shared += 1;
            }
        }
        if shared == 0 {
            components = Array2::zeros((0, 0));
        }
        let WeightsHeader { model_id, eigenvalues, .. } = reader.header;
        Ok(Self {
            model: Ok(Model {
                coordinates: Coordinates::default(),
                components,
                standardization: None,
                first_side: None,
            }),
            bytes,
            summary: Summary { model_id, rank: eigenvalues.len(), eigenvalues, ..Summary::default() },
            location,
            is_named,
        })
    }

    /// The memory that the previous model takes.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn model(&self) -> Result<&Model> {
        self.model.as_ref().map_err(Error::clone)
    }

    /// Lists each shared coordinate's index in the new fit and in this model. Coordinates are matched by name
    /// if both sides have names, and otherwise by position.
    pub(super) fn places(
        model: &Model,
        coordinates: &Coordinates,
        dimension: usize,
        first_side: Option<usize>,
    ) -> Vec<[usize; 2]> {
        let Model { coordinates: own, components, first_side: own_side, .. } = model;
        if first_side.is_some() != own_side.is_some() {
            return Vec::new();
        }
        let by_name = coordinates.ids.is_some() && (own != coordinates || *own_side != first_side);
        let Some(index) = by_name.then(|| SampleIndex::new(own)).flatten() else {
            let count = if components.ncols() == dimension { dimension } else { 0 };
            return (0..count).map(|place| [place; 2]).collect();
        };
        let side = |place: usize, first: Option<usize>| first.is_some_and(|first| place >= first);
        let find = |new: usize| {
            let (fid, id) = coordinates.key(new);
            Some([new, index.find(fid, id).find(|&old| side(old, *own_side) == side(new, first_side))?])
        };
        (0..dimension).filter_map(find).collect()
    }

    /// Refuses, before the fit, a model from `--align-to` that shares no coordinate with the input.
    pub fn check(&self, coordinates: &Coordinates, method: &Method) -> Result<()> {
        if self.is_named
            && Self::places(self.model()?, coordinates, method.dimension, method.first_side).is_empty()
        {
            return Err(self.unrelated());
        }
        Ok(())
    }

    pub(super) fn unrelated(&self) -> Error {
        let problem = "this model was fitted on other features, samples or nodes than the input has. Give --align-to a model of the same ones";
        Error::new(ErrorCode::Mismatch, problem).in_file(&self.location)
    }
}
