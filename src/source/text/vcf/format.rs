//! A record's FORMAT: the position of each field that is read, among a sample's fields.

use crate::options::VcfField;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Key {
    Gt,
    Ds,
    Hds,
    Gp,
    Dp,
    Gq,
    Ad,
}

impl Key {
    const ALL: [Self; 7] = [Self::Gt, Self::Ds, Self::Hds, Self::Gp, Self::Dp, Self::Gq, Self::Ad];

    pub fn name(self) -> &'static str {
        ["GT", "DS", "HDS", "GP", "DP", "GQ", "AD"][self as usize]
    }

    pub fn named(name: &str) -> Option<Self> {
        // VCF 4.5 may give LAD in place of AD: the depths of only the sample's own alleles.
        let name = if name == "LAD" { "AD" } else { name };
        Self::ALL.into_iter().find(|key| key.name() == name)
    }
}

impl From<VcfField> for Key {
    fn from(field: VcfField) -> Self {
        match field {
            VcfField::Gt => Self::Gt,
            VcfField::Ds => Self::Ds,
            VcfField::Hds => Self::Hds,
            VcfField::Gp => Self::Gp,
        }
    }
}

/// A record's FORMAT.
pub struct Format {
    /// The key of each field, up to the last one that is read.
    keys: Vec<Option<Key>>,
}

impl Format {
    pub fn new(names: &str, is_read: impl Fn(Key) -> bool) -> Self {
        let mut keys: Vec<_> =
            names.split(':').map(|name| Key::named(name).filter(|&key| is_read(key))).collect();
        while keys.pop_if(|key| key.is_none()).is_some() {}
        Self { keys }
    }

    /// Whether the record has this field, and it is read.
    pub fn has(&self, key: Key) -> bool {
        self.keys.contains(&Some(key))
    }

    /// The position of a field that is read, among a sample's fields.
    pub fn index_of(&self, key: Key) -> Option<usize> {
        self.keys.iter().position(|own| *own == Some(key))
    }

    #[inline]
    pub fn values<'a>(&self, sample: &'a [u8]) -> Values<'a> {
        let mut values = Values([&[]; Key::ALL.len()]);
        for (key, text) in self.keys.iter().zip(sample.split(|&byte| byte == b':')) {
            if let Some(key) = key {
                values.0[*key as usize] = text;
            }
        }
        values
    }
}

/// One sample's fields.
pub struct Values<'a>([&'a [u8]; Key::ALL.len()]);

impl<'a> Values<'a> {
    /// Returns the field's text, which is empty if the sample has no such field.
    #[inline]
    pub fn text(&self, key: Key) -> &'a [u8] {
        self.0[key as usize]
    }

    /// Returns the field's text, or `None` if the field is absent or all of its values are missing.
    #[inline]
    pub fn get(&self, key: Key) -> Option<&'a [u8]> {
        Some(self.text(key)).filter(|text| !text.iter().all(|byte| matches!(byte, b'.' | b',')))
    }
}

/// The values of a field that holds a list.
pub fn items(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    text.split(|&byte| byte == b',')
}

#[inline]
pub fn number(text: &[u8]) -> Option<f32> {
    short_decimal(text).or_else(|| str::from_utf8(text).ok()?.parse().ok())
}

/// Parses up to seven characters such as `0.125`. The digits and the power of ten are both exact as floats, so
/// their quotient is the nearest float, as from the full parser.
#[inline]
fn short_decimal(text: &[u8]) -> Option<f32> {
    const POWERS: [f32; 7] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6];
    if text.len() > POWERS.len() || !text.first()?.is_ascii_digit() {
        return None;
    }
    let mut digits = 0u32;
    let mut point = None;
    for (place, &byte) in text.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = 10 * digits + u32::from(byte - b'0'),
            b'.' if point.is_none() => point = Some(place),
            _ => return None,
        }
    }
    Some(digits as f32 / POWERS[point.map_or(0, |place| text.len() - place - 1)])
}
