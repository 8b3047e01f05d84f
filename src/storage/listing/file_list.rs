//! Inputs written `@FILE`, which stand for the paths in that file.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::MultiGzDecoder;

use super::Budget;
use crate::error::{Error, ErrorCode, Result};
use crate::storage::text::{decode_line, transcode};
use crate::storage::{Location, RangeStream, Storage, local};

/// No file system or object store takes a longer path.
const LONGEST_LINE: u64 = 16 << 10;

/// An input, and whether a list named it. A list vouches that its files are live.
pub struct Input {
    pub location: Location,
    pub is_listed: bool,
}

impl Storage {
    /// Whether the `inputs` name the live files of a table one by one.
    pub(crate) fn are_live_files(&self, inputs: &[Location]) -> bool {
        self.live_files || inputs.iter().any(|input| list_named_by(input).is_some())
    }

    /// Replaces each `@FILE` by its lines. An existing path that starts with `@` stays that path.
    pub(super) fn with_lists_read(&self, given: &[Location]) -> Result<Vec<Input>> {
        let mut inputs = Vec::new();
        let mut budget = Budget::new(self.memory_cap);
        for location in given {
            let Some(list) = list_named_by(location) else {
                inputs.push(Input { location: location.clone(), is_listed: false });
                continue;
            };
            let list = Location::parse(list)?;
            let listed = self.read_list(&list, &mut budget).map_err(|error| error.in_file(&list))?;
            inputs.extend(listed.into_iter().map(|location| Input { location, is_listed: true }));
        }
        Ok(inputs)
    }

    fn read_list(&self, list: &Location, budget: &mut Budget) -> Result<Vec<Location>> {
        let absent =
            || Error::new(ErrorCode::NoFiles, "there is no such list of files. Check the path after `@`");
        // A local list is read as a stream, since it may be a pipe.
        let bytes: Box<dyn Read> = match list {
            Location::Local(path) if !path.exists() || path.is_dir() => return Err(absent()),
            Location::Local(path) => Box::new(File::open(path).map_err(local::failure)?),
            Location::Cloud { .. } => {
                let object = self.find(list)?.ok_or_else(absent)?;
                Box::new(Remote(RangeStream::new(object.clone(), 0..object.size, 1)))
            }
        };
        let mut text = BufReader::new(text_of(bytes).map_err(unreadable)?);
        let mut locations = Vec::new();
        for number in 1.. {
            let mut line = Vec::new();
            let length = text.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line).map_err(unreadable)?;
            if length == 0 {
                break;
            }
            if length as u64 == LONGEST_LINE || line.contains(&0) {
                let problem = format!(
                    "line {number} is not a path. After `@`, name a text file with one path on each line"
                );
                return Err(Error::new(ErrorCode::CorruptFile, problem));
            }
            let line = decode_line(&line);
            if !line.trim().is_empty() {
                budget.add_file(locations.push_mut(Location::parse_uri(line.trim())?).path())?;
            }
        }
        let empty = || Error::new(ErrorCode::NoFiles, "this list names no file. Write one path on each line");
        if locations.is_empty() { Err(empty()) } else { Ok(locations) }
    }
}

fn list_named_by(input: &Location) -> Option<&str> {
    let Location::Local(path) = input else { return None };
    let list = path.to_str()?.strip_prefix('@').filter(|list| !list.is_empty())?;
    // `@data/*.parquet` is a glob in an existing folder.
    let start = path.iter().next()?;
    let exists = path.symlink_metadata().is_ok() || start != "@" && std::path::Path::new(start).is_dir();
    (!exists).then_some(list)
}

fn text_of(bytes: Box<dyn Read>) -> io::Result<impl Read> {
    let mut bytes = BufReader::new(bytes);
    let is_gzip = bytes.fill_buf()?.starts_with(&[0x1f, 0x8b]);
    transcode::<Box<dyn Read>>(if is_gzip { Box::new(MultiGzDecoder::new(bytes)) } else { Box::new(bytes) })
}

fn unreadable(cause: io::Error) -> Error {
    cause.downcast::<Error>().unwrap_or_else(Error::undecodable)
}

struct Remote(RangeStream);

impl Read for Remote {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read_some(buffer)
    }
}
