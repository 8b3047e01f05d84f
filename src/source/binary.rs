//! Little-endian numbers and packed bits in the records of PGEN, BGEN and BCF. No read can pass the end.

/// What is wrong with a record, as a clause for a message.
pub type Damage = &'static str;

pub const ENDS_EARLY: Damage = "a record ends early";

/// The bytes of a record that have not been read yet.
#[derive(Clone, Copy)]
pub struct ByteReader<'a>(pub &'a [u8]);

impl<'a> ByteReader<'a> {
    #[inline(always)]
    pub fn take(&mut self, length: usize) -> Result<&'a [u8], Damage> {
        self.0.split_off(..length).ok_or(ENDS_EARLY)
    }

    #[inline(always)]
    pub fn byte(&mut self) -> Result<u8, Damage> {
        self.0.split_off_first().copied().ok_or(ENDS_EARLY)
    }

    /// Reads an unsigned number of `width` bytes, up to 8.
    #[inline(always)]
    pub fn number(&mut self, width: usize) -> Result<usize, Damage> {
        self.take(width).map(little_endian)
    }

    /// Reads a number of up to 35 bits that is stored seven bits to a byte, lowest first.
    #[inline(always)]
    pub fn varint(&mut self) -> Result<usize, Damage> {
        let mut value = 0;
        for shift in [0, 7, 14, 21, 28] {
            let byte = self.byte()?;
            value |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err("a number in a record is too long")
    }

    /// Takes the whole bytes that hold `count` values of `width` bits.
    pub fn packed(&mut self, count: usize, width: usize) -> Result<&'a [u8], Damage> {
        self.take(count.checked_mul(width).ok_or(ENDS_EARLY)?.div_ceil(8))
    }

    pub fn finish(self) -> Result<(), Damage> {
        if self.0.is_empty() { Ok(()) } else { Err("a record is longer than its contents") }
    }
}

#[inline(always)]
pub fn little_endian(bytes: &[u8]) -> usize {
    bytes.iter().rfold(0, |value, &byte| value << 8 | usize::from(byte))
}

pub fn count_ones(bytes: &[u8]) -> usize {
    bytes.iter().map(|byte| byte.count_ones() as usize).sum()
}

/// Values of one width, up to 32 bits, that are packed with their lowest bits first.
pub struct BitReader<'a> {
    bytes: &'a [u8],
    width: usize,
    /// The index of the next bit.
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8], width: usize) -> Self {
        Self { bytes, width, position: 0 }
    }

    #[inline(always)]
    pub fn next(&mut self) -> Result<u64, Damage> {
        let first = self.position;
        self.position += self.width;
        if self.position > 8 * self.bytes.len() {
            return Err(ENDS_EARLY);
        }
        let rest = &self.bytes[first / 8..];
        let word =
            rest.first_chunk().map_or_else(|| little_endian(rest) as u64, |&word| u64::from_le_bytes(word));
        Ok(word >> (first % 8) & ((1 << self.width) - 1))
    }

    /// The bytes after the one that the last value ended in.
    pub fn rest(self) -> ByteReader<'a> {
        ByteReader(self.bytes.get(self.position.div_ceil(8)..).unwrap_or_default())
    }
}
