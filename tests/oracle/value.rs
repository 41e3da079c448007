//! Property values, and how they compare and combine. `None` is null.

use std::cmp::Ordering;
use std::fmt;

#[derive(Clone, Copy, Debug)]
pub enum Value {
    /// Small enough that nothing overflows, and that a float holds it exactly.
    Whole(i64),
    Float(f64),
    Text(&'static str),
}

impl Value {
    fn number(self) -> Option<f64> {
        match self {
            Self::Whole(number) => Some(number as f64),
            Self::Float(number) => Some(number),
            Self::Text(_) => None,
        }
    }

    fn order(self, other: Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Text(a), Self::Text(b)) => Some(a.cmp(b)),
            _ => self.number()?.partial_cmp(&other.number()?),
        }
    }

    pub fn equals(self, other: Self) -> bool {
        self.order(other) == Some(Ordering::Equal)
    }

    pub fn compare(self, op: &str, other: Self) -> Option<bool> {
        Some(match op.as_bytes() {
            [b'='] => self.equals(other),
            [b'<', b'>'] => !self.equals(other),
            [b'<'] => self.order(other)?.is_lt(),
            [b'<', b'='] => self.order(other)?.is_le(),
            [b'>'] => self.order(other)?.is_gt(),
            [b'>', b'='] => self.order(other)?.is_ge(),
            _ => unreachable!("{op} is no comparison"),
        })
    }

    pub fn combine(self, op: char, other: Self) -> Option<Self> {
        Some(match (self, op, other) {
            // Two texts seldom meet in a sum, so little is leaked.
            (Self::Text(a), '+', Self::Text(b)) => Self::Text(format!("{a}{b}").leak()),
            (Self::Whole(a), '+', Self::Whole(b)) => Self::Whole(a + b),
            (Self::Whole(a), '-', Self::Whole(b)) => Self::Whole(a - b),
            (Self::Whole(a), '*', Self::Whole(b)) => Self::Whole(a * b),
            (Self::Whole(a), '/', Self::Whole(b)) => Self::Whole(a.checked_div(b)?),
            (Self::Whole(a), '%', Self::Whole(b)) => Self::Whole(a.checked_rem(b)?),
            _ => {
                let (a, b) = (self.number()?, other.number()?);
                let result = match op {
                    '+' => a + b,
                    '-' => a - b,
                    '*' => a * b,
                    '/' => a / b,
                    '%' => a % b,
                    _ => unreachable!("{op} is no operator"),
                };
                result.is_finite().then_some(Self::Float(result))?
            }
        })
    }

    pub fn abs(self) -> Option<Self> {
        match self {
            Self::Whole(number) => Some(Self::Whole(number.abs())),
            Self::Float(number) => Some(Self::Float(number.abs())),
            Self::Text(_) => None,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whole(number) => write!(f, "{number}"),
            // This keeps the point in `2.0`, which divides differently from `2`.
            Self::Float(number) => write!(f, "{number:?}"),
            Self::Text(text) => write!(f, "'{text}'"),
        }
    }
}
