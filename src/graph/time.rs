//! Times of events and edges.

use super::Value;

/// What a numeric time counts since the Unix epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum TimeUnit {
    #[default]
    Seconds,
    Millis,
    Micros,
    Nanos,
}

impl TimeUnit {
    pub(crate) fn nanos(self) -> i64 {
        match self {
            Self::Seconds => 1_000_000_000,
            Self::Millis => 1_000_000,
            Self::Micros => 1_000,
            Self::Nanos => 1,
        }
    }
}

/// A time as the input gave it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Timestamp {
    /// In the monitor's [`TimeUnit`].
    Int(i64),
    /// In the monitor's [`TimeUnit`]. Always finite.
    Float(f64),
    /// A calendar time, as nanoseconds since the epoch.
    Date(i64),
}

impl Timestamp {
    /// Nanoseconds since the epoch.
    pub(crate) fn nanos(self, unit: TimeUnit) -> i128 {
        let scale = i128::from(unit.nanos());
        match self {
            Self::Int(ticks) => i128::from(ticks) * scale,
            Self::Float(ticks) => {
                // Scaling the whole number at once would round it to a float's 53 bits.
                let fraction = (ticks.fract() * scale as f64).round() as i128;
                (ticks.trunc() as i128).saturating_mul(scale).saturating_add(fraction)
            }
            Self::Date(nanos) => nanos.into(),
        }
    }

    /// The time as a number of `unit`s, which is what `e.ts` means in a condition.
    pub(crate) fn value(self, unit: TimeUnit) -> Value {
        let scale = unit.nanos();
        match self {
            Self::Int(ticks) => Value::Int(ticks),
            Self::Float(ticks) => Value::Float(ticks),
            Self::Date(nanos) if nanos % scale == 0 => Value::Int(nanos / scale),
            Self::Date(nanos) => Value::Float((nanos / scale) as f64 + (nanos % scale) as f64 / scale as f64),
        }
    }
}
