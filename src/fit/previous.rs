//! The previous model that a fit is aligned to: matching its signs, and measuring the drift from it.

use std::collections::HashMap;

use ndarray::{Array2, ArrayView2, Axis};

use crate::error::{Error, ErrorCode, Result, Warning};
use crate::infer::Regions;
use crate::linalg::vectors::combine_in_place;
use crate::options::{Method, RefitOptions};
use crate::output::weights::{WeightsHeader, WeightsReader};
use crate::output::{Drift, Model, ModelFile, Summary};
use crate::solve::align;
use crate::source::variants::Variants;
use crate::source::{Coordinates, SampleIndex};
use crate::storage::{Location, Storage};

/// A component that has turned by more than this many degrees counts as mixed with others.
const MIXED: f64 = 30.0;

/// Turns the failure to read a fadi file that is absent, damaged or of another kind into None.
pub fn if_whole<T>(read: Result<T>) -> Result<Option<T>> {
    use ErrorCode::{CorruptFile, Mismatch, NoFiles, Unsupported};
    match read {
        Err(error) if matches!(error.code(), NoFiles | Mismatch | CorruptFile | Unsupported) => Ok(None),
        read => read.map(Some),
    }
}

/// The memory of a model's numbers, and of a copy of its components over other coordinates.
fn held_bytes(rank: usize, dimension: usize) -> usize {
    (2 * rank + 5) * dimension * size_of::<f64>()
}

pub struct Previous {
    /// The model, or an error if it is damaged or too large for the memory cap. The error is raised only when
    /// the model is used: the fit is planned first, counts `bytes`, and names a cap for the whole job.
    model: Result<Model>,
    bytes: usize,
    pub summary: Summary,
    location: Location,
    /// Whether `--align-to` named the model, in which case it must share coordinates with the input.
    is_named: bool,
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

    fn model(&self) -> Result<&Model> {
        self.model.as_ref().map_err(Error::clone)
    }

    /// Lists each shared coordinate's index in the new fit and in this model. Coordinates are matched by name
    /// if both sides have names, and otherwise by position.
    fn places(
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

    fn unrelated(&self) -> Error {
        let problem = "this model's coordinates are not those of the input. Give --align-to a model of the same columns, samples or nodes";
        Error::new(ErrorCode::Mismatch, problem).in_file(&self.location)
    }

    /// Turns the components and their covariances to follow this model, and reports the drift. Fails
    /// as `Drifted` past the limit.
    pub fn align(
        &self,
        model: &mut Model,
        regions: Option<&mut Regions>,
        summary: &mut Summary,
        options: &RefitOptions,
    ) -> Result<()> {
        let previous = match self.model() {
            // Without the previous model, nothing shows that the drift is within its limit.
            Err(damage) if damage.code() == ErrorCode::CorruptFile && options.max_drift.is_none() => {
                let message = format!(
                    "the previous model, {}, is damaged, so the signs do not follow it. Fit again with --align-to and a sound copy",
                    self.location
                );
                summary.warnings.push(Warning::new("not_aligned", message));
                return Ok(());
            }
            previous => previous?,
        };
        let places = Self::places(previous, &model.coordinates, summary.dimension, model.first_side);
        if places.is_empty() {
            if self.is_named {
                return Err(self.unrelated());
            }
            self.limit(90.0, "have no coordinate in common with", options)?;
            let message = format!(
                "the previous model, {}, has other coordinates, so the signs do not follow it. Train what uses the scores again",
                self.location
            );
            summary.warnings.push(Warning::new("not_aligned", message));
            return Ok(());
        }
        let shared = |vectors: ArrayView2<f64>, side: usize| {
            Array2::from_shape_fn((vectors.nrows(), places.len()), |(row, at)| {
                vectors[[row, places[at][side]]]
            })
        };
        let mut new = shared(model.components.view(), 0);
        let old = shared(previous.components.view(), 1);
        let turn = match options.rotate {
            true => align::rotation(new.view(), old.view())?,
            false => align::signs(new.view(), old.view()),
        };
        if summary.rank > 0 {
            combine_in_place(turn.view(), new.view_mut());
            combine_in_place(turn.view(), model.components.view_mut());
        }
        let component_angles = align::component_angles(new.view(), old.view());
        let principal_angles = align::principal_angles(new, old)?;
        let before = &self.summary;
        let (largest_angle, moved) = match principal_angles.first().copied().unwrap_or(0.0) {
            angle if summary.rank == before.rank => (angle, format!("are up to {angle:.3}° from")),
            _ => (90.0, format!("number {}, against {} for", summary.rank, before.rank)),
        };
        self.limit(largest_angle, &moved, options)?;

        let mixed =
            component_angles.iter().position(|&angle| angle > MIXED).filter(|_| largest_angle < MIXED);
        summary.warnings.extend(mixed.map(|index| {
            let message = format!(
                "PC{} is {:.0}° from the previous one although the span has held: components with close eigenvalues have mixed. --rotate keeps them in place",
                index + 1,
                component_angles[index]
            );
            Warning::new("components_mixed", message)
        }));
        let change = |(new, old): (&f64, &f64)| (*old != 0.0).then(|| (new - old) / old.abs());
        summary.drift = Some(Drift {
            previous_model_id: self.summary.model_id.clone(),
            largest_angle,
            principal_angles,
            component_angles,
            eigenvalue_changes: summary.eigenvalues.iter().zip(&before.eigenvalues).map(change).collect(),
            rotation: options.rotate.then(|| turn.axis_iter(Axis(0)).map(|row| row.to_vec()).collect()),
        });
        summary.model_id = model.id();
        if let Some(regions) = regions {
            regions.turn(turn);
        }
        Ok(())
    }

    fn limit(&self, angle: f64, moved: &str, options: &RefitOptions) -> Result<()> {
        let Some(most) = options.max_drift.filter(|&most| angle > most) else { return Ok(()) };
        let problem = format!(
            "the new components {moved} those of {}, which is past --max-drift {most}. No model was written. Check the new data, or run once without --max-drift to accept it",
            self.location
        );
        Err(Error::new(ErrorCode::Drifted, problem))
    }
}
