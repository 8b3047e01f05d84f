//! The files that a report is made from, each told by its footer.

use std::path::Path;

use super::pairs::PairsFile;
use crate::error::{Error, ErrorCode, Result};
use crate::output::ModelHeader;
use crate::output::projection::ProjectionHeader;
use crate::output::report::Source;
use crate::output::result_file::{Content, ResultFile};
use crate::output::weights::WeightsHeader;
use crate::source::parquet::footer::{self, Stamp};
use crate::storage::{Location, Storage};

/// The model's place among the page's files. The results follow it.
pub const MODEL: usize = 0;

pub struct Inputs {
    /// Scores, projections and weights.
    pub results: Vec<ResultFile>,
    pub pairs: Option<PairsFile>,
    /// What `fadi assign` wrote, each with the place of the last projection that was named before it.
    pub assignments: Vec<(Location, Option<usize>)>,
    /// The model and the results, as the page names them.
    pub sources: Vec<Source>,
    /// Where those files are.
    places: Vec<Location>,
}

impl Inputs {
    pub fn open(storage: &Storage, model_file: &Location, files: &[Location]) -> Result<Self> {
        let mut inputs = Self {
            results: Vec::new(),
            pairs: None,
            assignments: Vec::new(),
            sources: vec![Source::default()],
            places: vec![model_file.clone()],
        };
        for object in if files.is_empty() { Vec::new() } else { storage.list(files)? } {
            let in_file = |error: Error| error.in_file(&object.location);
            let metadata = footer::read(storage, &object).map_err(in_file)?;
            if let Some(pairs) = PairsFile::of(&object, &metadata).map_err(in_file)? {
                if inputs.pairs.replace(pairs).is_some() {
                    let problem = "this is a second file of relatives. Name only one";
                    return Err(in_file(Error::new(ErrorCode::Mismatch, problem)));
                }
            } else if Stamp::of(&metadata).is_some_and(|stamp| stamp.format == "assignments") {
                let projection = inputs.results.iter().rposition(|file| file.content == Content::Projection);
                inputs.assignments.push((object.location.clone(), projection.map(|index| index + 1)));
            } else {
                inputs.results.push(ResultFile::of(&object, &metadata).map_err(in_file)?);
                let header = ProjectionHeader::of(&metadata).map_err(in_file)?;
                let ProjectionHeader { warnings, variants_used, .. } = header.unwrap_or_default();
                inputs.sources.push(Source { name: String::new(), warnings, variants_used });
                inputs.places.push(object.location.clone());
            }
        }
        for (source, name) in inputs.sources.iter_mut().zip(short_names(&inputs.places)) {
            source.name = name;
        }
        Ok(inputs)
    }

    /// If the model's file holds weights, returns their header, and plots them unless other weights are named.
    pub fn take_weights_as_model(&mut self, storage: &Storage) -> Result<Option<WeightsHeader>> {
        let location = self.places[MODEL].clone();
        let Some(object) = storage.find(&location)? else { return Ok(None) };
        let in_file = |error: Error| error.in_file(&location);
        let metadata = footer::read(storage, &object).map_err(in_file)?;
        let header = WeightsHeader::of(&metadata).map_err(in_file)?;
        if header.is_some() && self.results.iter().all(|input| input.content != Content::Weights) {
            self.results.push(ResultFile::of(&object, &metadata).map_err(in_file)?);
            self.sources.push(Source { name: self.sources[MODEL].name.clone(), ..Source::default() });
            self.places.push(location);
        }
        Ok(header)
    }

    /// Every file that is read, but for those of `--labels`.
    pub fn locations(&self) -> impl Iterator<Item = &Location> {
        let pairs = self.pairs.iter().map(|pairs| &pairs.object.location);
        self.places.iter().chain(pairs).chain(self.assignments.iter().map(|(location, _)| location))
    }

    pub fn rows_of(&self, content: Content) -> u64 {
        self.results.iter().filter(|input| input.content == content).map(|input| input.rows).sum()
    }

    /// The memory that the files hold, and the most that reading one of them takes.
    pub fn bytes(&self) -> (usize, usize) {
        let results = self.results.iter().map(|input| (input.object.bytes(), input.reading_bytes));
        let pairs = self.pairs.iter().map(|pairs| (pairs.object.bytes(), pairs.reading_bytes));
        results.chain(pairs).fold((0, 0), |(held, most), (own, reading)| (held + own, most.max(reading)))
    }

    /// Splits `POINTS=FILE` into the table and the place of those points. Any other value is a table for all.
    pub fn label_file(&self, value: &Path) -> Result<(Location, Option<usize>)> {
        let text = value.to_str().unwrap_or_default();
        for (at, _) in text.match_indices('=') {
            let points = &text[..at];
            let named = Location::parse(points).map(|location| location.to_string()).unwrap_or_default();
            let mut files = self.places.iter().zip(&self.sources);
            if let Some(file) =
                files.position(|(place, source)| place.to_string() == named || source.name == points)
            {
                return Ok((Location::parse(&text[at + 1..])?, Some(file)));
            }
        }
        Ok((Location::parse(value)?, None))
    }

    /// Refuses files that do not belong to the model.
    pub fn check(&self, header: &ModelHeader) -> Result<()> {
        let model_file = &self.places[MODEL];
        let mut has_weights = false;
        for input in &self.results {
            let problem = if matches!(input.content, Content::Model { .. }) {
                "this is a second model. A report shows one, with its scores, projections and weights"
                    .to_owned()
            } else if input.model_id != header.model_id || input.components.len() > header.summary.rank {
                format!("this file comes from another model than {model_file}. Make it again from that one")
            } else if input.content == Content::Weights && std::mem::replace(&mut has_weights, true) {
                "the weights are named twice. Name them once".to_owned()
            } else {
                continue;
            };
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&input.object.location));
        }
        match &self.pairs {
            Some(pairs) if !header.input.genotypes => {
                let problem = format!(
                    "these are relatives, and {model_file} is not a model of genotypes. Leave them out"
                );
                Err(Error::new(ErrorCode::Mismatch, problem).in_file(&pairs.object.location))
            }
            _ => Ok(()),
        }
    }
}

/// Each file's name, with as many of its folders as tell all the files apart.
fn short_names(places: &[Location]) -> Vec<String> {
    let paths: Vec<String> = places.iter().map(Location::to_string).collect();
    let ending = |path: &str, folders: usize| {
        path.rmatch_indices('/').nth(folders).map_or(path, |(at, _)| &path[at + 1..]).to_owned()
    };
    let mut names: Vec<String> = paths.iter().map(|path| ending(path, 0)).collect();
    for folders in 1..=paths.iter().map(|path| path.matches('/').count()).max().unwrap_or(0) {
        let mut sorted = names.clone();
        sorted.sort_unstable();
        for (name, path) in names.iter_mut().zip(&paths) {
            let first = sorted.partition_point(|other| other < name);
            if sorted.get(first + 1) == Some(name) {
                *name = ending(path, folders);
            }
        }
    }
    names
}
