//! Numeric ids as digits.

/// The least number with more digits than a [`Numeral`] holds.
pub(super) const TOO_LONG: u32 = 100_000_000;

const PLACES: usize = 1024;

/// The digits, padded, and how many there are.
pub(super) type Numeral = ([u8; 8], usize);

/// The latest numeral for each remainder. The rows of one event keep coming back to the same few ids.
pub(super) struct Numerals(Box<[(u32, u8, [u8; 8]); PLACES]>);

impl Default for Numerals {
    fn default() -> Self {
        Self(Box::new([(TOO_LONG, 0, [0; 8]); PLACES]))
    }
}

impl Numerals {
    /// The number must be below [`TOO_LONG`].
    #[inline(always)]
    pub(super) fn of(&mut self, number: u32) -> Numeral {
        let place = &mut self.0[number as usize % PLACES];
        if place.0 != number {
            let (digits, count) = decimal(number);
            *place = (number, count as u8, digits);
        }
        (place.2, place.1.into())
    }
}

/// The digits of a number below 10^8 and how many there are, with no branch: the number is halved
/// into fours, twos and ones, all the parts of a step side by side in one word.
#[inline(always)]
fn decimal(number: u32) -> Numeral {
    let fours = u64::from(number / 10_000) | u64::from(number % 10_000) << 32;
    let hundreds = ((fours * 10_486) >> 20) & 0x0000_007f_0000_007f;
    let twos = hundreds | (fours - hundreds * 100) << 16;
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    let ones = tens | (twos - tens * 10) << 8;
    let zeros = (ones | 1 << 56).trailing_zeros() / 8;
    (((ones | 0x3030_3030_3030_3030) >> (zeros * 8)).to_le_bytes(), 8 - zeros as usize)
}

#[cfg(test)]
mod tests {
    #[test]
    fn digits_agree_with_the_standard_library() {
        let (mut rng, mut numerals) = (fastrand::Rng::with_seed(1), super::Numerals::default());
        let halves = (0..10_000).flat_map(|half| [half, half * 10_000, half * 10_001]);
        for number in halves.chain((0..10_000).map(|_| rng.u32(..100_000_000))) {
            let (digits, count) = numerals.of(number);
            assert_eq!(&digits[..count], number.to_string().as_bytes());
        }
    }
}
