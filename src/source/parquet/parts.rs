//! The data pages of a column chunk, each cut into its levels and its values.

use bytes::{Buf, Bytes};
use parquet::basic::Encoding;
use parquet::column::page::Page;

use super::column::Column;
use super::levels::Levels;
use super::pages::Pages;
use super::values::Values;
use crate::error::{Error, ErrorCode, Result};

pub struct Parts {
    pub repetition: Levels,
    pub definition: Levels,
    /// A page of a plain required column, which the `parquet` crate decodes whatever its encoding.
    pub values: Bytes,
    /// The number of repetition levels, which is also that of definition levels.
    pub count: usize,
    pub encoding: Encoding,
}

impl Parts {
    /// The next data page, or none at the end of the chunk. A dictionary goes straight to `decoder`.
    pub fn next<T>(pages: &mut Pages, column: &Column, decoder: &mut dyn Values<T>) -> Result<Option<Self>> {
        let max_levels = [column.max_repetition, column.max_definition];
        let (mut values, count, encoding, lengths) = loop {
            match pages.next_page()? {
                None => return Ok(None),
                Some(Page::DictionaryPage { buf, num_values, .. }) => {
                    decoder.push_dictionary(buf, num_values)?
                }
                Some(Page::DataPage {
                    buf,
                    num_values,
                    encoding,
                    rep_level_encoding,
                    def_level_encoding,
                    ..
                }) => {
                    let mut encodings = max_levels.iter().zip([rep_level_encoding, def_level_encoding]);
                    if encodings.any(|(&max, encoding)| max > 0 && encoding != Encoding::RLE) {
                        return Err(Error::new(
                            ErrorCode::Unsupported,
                            "the levels are in Parquet's retired BIT_PACKED encoding. Write the file again",
                        ));
                    }
                    break (buf, num_values, encoding, [None; 2]);
                }
                Some(Page::DataPageV2 {
                    buf,
                    num_values,
                    encoding,
                    rep_levels_byte_len,
                    def_levels_byte_len,
                    ..
                }) => {
                    break (buf, num_values, encoding, [rep_levels_byte_len, def_levels_byte_len].map(Some));
                }
            }
        };
        // A version 1 page gives the length of its levels in front of them, if it has any.
        let mut levels = |which: usize| {
            let prefix = || if max_levels[which] > 0 { values.try_get_u32_le().ok() } else { Some(0) };
            let length = lengths[which]
                .or_else(prefix)
                .map(|length| length as usize)
                .filter(|&length| length <= values.len());
            let length = length.ok_or_else(|| Error::corrupt("the levels are longer than their page"))?;
            Ok::<_, Error>(Levels::new(values.split_to(length), max_levels[which]))
        };
        let (repetition, definition) = (levels(0)?, levels(1)?);
        Ok(Some(Self { repetition, definition, values, count: count as usize, encoding }))
    }
}
