//! What the d coordinates are called, and finding people among them by id.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::{Array, StringArray};

use crate::error::{Error, ErrorCode, Result};
use crate::storage::Location;
use crate::words::{counted, grouped};

/// The names of the d coordinates. The places of a list have none.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Coordinates {
    pub ids: Option<StringArray>,
    /// Family ids, where the coordinates are PLINK's samples.
    pub fids: Option<StringArray>,
}

/// A map from each id to its index among the coordinates.
pub type Places = Arc<HashMap<Box<[u8]>, u32>>;

impl Coordinates {
    pub fn samples(fids: StringArray, ids: StringArray) -> Self {
        Self { ids: Some(ids), fids: Some(fids) }
    }

    /// Names samples that have only an id. Their family is `0`, as in plink2.
    pub fn without_families(ids: StringArray) -> Self {
        Self::samples(StringArray::from_iter_values(std::iter::repeat_n("0", ids.len())), ids)
    }

    pub fn count(&self) -> Option<usize> {
        self.ids.as_ref().map(Array::len)
    }

    /// Returns the coordinates at these indices, in this order.
    pub fn take(&self, places: &[u32]) -> Self {
        let take = |names: &StringArray| {
            StringArray::from_iter_values(places.iter().map(|&place| names.value(place as usize)))
        };
        Self { ids: self.ids.as_ref().map(take), fids: self.fids.as_ref().map(take) }
    }

    /// The FID, if there is one, and the id.
    pub fn key(&self, place: usize) -> (Option<&str>, &str) {
        (
            self.fids.as_ref().map(|fids| fids.value(place)),
            self.ids.as_ref().map_or("", |ids| ids.value(place)),
        )
    }

    /// The FID, if there is one, and the id, written as at the start of a line of a `.fam`.
    pub fn name(&self, place: usize) -> String {
        match self.key(place) {
            (Some(fid), id) => format!("{fid} {id}"),
            (None, id) => id.to_owned(),
        }
    }

    /// The name as a model's messages write it, and as `fadi test` and a report's search take it: `FID:id`.
    pub fn joined_name(&self, place: usize) -> String {
        let (fid, id) = self.key(place);
        fid.map_or_else(|| id.to_owned(), |fid| format!("{fid}:{id}"))
    }

    /// Where each of our samples, which are those of `owner`, lies among those of another `file`.
    /// Each must be there just once, unless the two lists are the same.
    pub fn places_in(&self, file: &Self, owner: &Location) -> Result<Vec<u32>> {
        self.places_or(file, owner, "Give files of the same samples")
    }

    /// [`Self::places_in`], with the `remedy` for a sample that the file lacks.
    fn places_or(&self, file: &Self, owner: &Location, remedy: &str) -> Result<Vec<u32>> {
        let count = self.count().unwrap_or(0);
        let Some(index) = SampleIndex::new(file).filter(|_| self != file) else {
            return Ok((0..count as u32).collect());
        };
        let mut is_taken = vec![false; index.len()];
        let place = |ours: usize| {
            let (fid, id) = self.key(ours);
            let mut found = index.find(fid, id);
            let fault = match (found.next(), found.next()) {
                (Some(place), None) if !std::mem::replace(&mut is_taken[place], true) => return Ok(place as u32),
                (Some(_), _) => "is not the only one of that name, so the two cannot be aligned. Give each sample an id of its own".to_owned(),
                (None, _) => match index.find(None, id).next() {
                    Some(place) => format!(
                        "is not in this file, which has {:?}. Give each person the same FID everywhere",
                        file.name(place)
                    ),
                    None => format!("is not in this file. {remedy}"),
                },
            };
            Err(Error::new(
                ErrorCode::Mismatch,
                format!("the sample {:?} of {owner} {fault}", self.name(ours)),
            ))
        };
        (0..count).map(place).collect()
    }

    /// Maps each id to its index. Returns `None` if the coordinates have no names.
    pub fn places_by_id(&self) -> Option<Places> {
        let ids = self.ids.as_ref()?.iter().flatten();
        Some(Arc::new(ids.map(|id| id.as_bytes().into()).zip(0..).collect()))
    }

    pub fn bytes(&self) -> usize {
        [&self.ids, &self.fids].into_iter().flatten().map(Array::get_array_memory_size).sum()
    }
}

/// Finds samples by id, at four bytes each.
pub struct SampleIndex<'a> {
    samples: &'a Coordinates,
    /// The samples' indices, sorted by id and then by FID.
    sorted: Vec<u32>,
}

impl<'a> SampleIndex<'a> {
    /// Returns `None` if the samples have no names.
    pub fn new(samples: &'a Coordinates) -> Option<Self> {
        let mut index = Self { samples, sorted: Vec::new() };
        let mut sorted: Vec<u32> = (0..samples.count()? as u32).collect();
        sorted.sort_unstable_by_key(|&place| (index.order(place, true), place));
        index.sorted = sorted;
        Some(index)
    }

    fn order(&self, place: u32, with_fid: bool) -> (&'a str, Option<&'a str>) {
        let (fid, id) = self.samples.key(place as usize);
        (id, fid.filter(|_| with_fid))
    }

    pub fn len(&self) -> usize {
        self.sorted.len()
    }

    pub fn name(&self, place: usize) -> String {
        self.samples.name(place)
    }

    /// The places of the samples with this id, and with this FID if both sides have one.
    pub fn find(&self, fid: Option<&str>, id: &str) -> impl Iterator<Item = usize> {
        let wanted = (id, fid.filter(|_| self.samples.fids.is_some()));
        let order = |place: &u32| self.order(*place, wanted.1.is_some());
        let from = &self.sorted[self.sorted.partition_point(|place| order(place) < wanted)..];
        from[..from.partition_point(|place| order(place) == wanted)].iter().map(|&place| place as usize)
    }

    /// The places of the samples whose `FID_IID` is `name`, as PLINK writes them into a VCF.
    pub fn find_joined(&self, name: &str) -> impl Iterator<Item = usize> {
        let cuts = name.match_indices('_').filter(|_| self.samples.fids.is_some());
        cuts.flat_map(move |(at, _)| self.find(Some(&name[..at]), &name[at + 1..]))
    }
}

/// The files whose samples are those of the first file in another order.
#[derive(Default)]
pub struct SampleOrders(HashMap<Vec<u32>, Vec<Location>>);

impl SampleOrders {
    /// Refuses a `file` unless its `own` samples are the `first` file's, in any order.
    pub fn add(
        &mut self,
        file: &Location,
        own: &Coordinates,
        first: (&Location, &Coordinates),
    ) -> Result<()> {
        const REMEDY: &str =
            "Give files of the same samples. To fit files of different people together, add --split samples";
        let (owner, samples) = first;
        let theirs = own.count().unwrap_or(0);
        let ours = samples.count().unwrap_or(0);
        if ours != theirs {
            let problem = format!(
                "this file has {} and {owner} has {}. {REMEDY}",
                counted(theirs, "sample"),
                grouped(ours)
            );
            return Err(Error::new(ErrorCode::UnequalWidth, problem).in_file(file));
        }
        if samples != own {
            let places = samples.places_or(own, owner, REMEDY).map_err(|error| error.in_file(file))?;
            self.0.entry(places).or_default().push(file.clone());
        }
        Ok(())
    }

    /// Yields each order, as the index of every sample of the first file, with the files that have
    /// that order.
    pub(super) fn into_orders(self) -> impl Iterator<Item = (Vec<u32>, Vec<Location>)> {
        self.0.into_iter()
    }
}
