//! The operators, in three-valued logic. Whatever has no sensible value is null, so nothing here can fail.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::condition::{Binary, Unary};
use crate::graph::{Cell, Name, Number, Value};

/// True, false or null.
pub(super) type Truth = Option<bool>;

/// A value during an evaluation. It borrows whatever was not computed.
#[derive(Clone, Debug)]
pub(crate) enum Operand<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(Cow<'a, str>),
    List(Cow<'a, [Value]>),
    Object(&'a Value),
}

impl<'a> From<Cell<'a>> for Operand<'a> {
    #[inline(always)]
    fn from(cell: Cell<'a>) -> Self {
        match cell {
            Cell::Null => Self::Null,
            Cell::Bool(truth) => Self::Bool(truth),
            Cell::Int(number) | Cell::Date(number) => Self::Int(number),
            Cell::Float(number) => Self::Float(number),
            Cell::Text(text) => Self::Text(text.into()),
            Cell::Nested(Value::List(items)) => Self::List(Cow::Borrowed(items)),
            Cell::Nested(object) => Self::Object(object),
        }
    }
}

impl<'a> From<Name<'a>> for Operand<'a> {
    fn from(name: Name<'a>) -> Self {
        match name {
            Name::Number(number) => Self::Text(number.to_string().into()),
            Name::Text(text) => Self::Text(text.into()),
        }
    }
}

impl From<Truth> for Operand<'_> {
    #[inline(always)]
    fn from(truth: Truth) -> Self {
        truth.map_or(Self::Null, Self::Bool)
    }
}

impl Operand<'_> {
    pub(super) fn into_value(self) -> Value {
        match self {
            Self::Null => Value::Null,
            Self::Bool(truth) => Value::Bool(truth),
            Self::Int(number) => Value::Int(number),
            Self::Float(number) => Value::Float(number),
            Self::Text(text) => Value::Text(text.into()),
            Self::List(items) => Value::List(items.into()),
            Self::Object(object) => object.clone(),
        }
    }

    /// A number that is the same for any two operands that can be equal, as ids too. `None` for null.
    pub(crate) fn equality_key(&self) -> Option<u64> {
        // Adding zero makes the two zeros one.
        let of_number = |number: f64| (number + 0.0).to_bits();
        Some(match self {
            Self::Null => return None,
            Self::Bool(truth) => u64::from(*truth),
            Self::Int(number) => of_number(*number as f64),
            Self::Float(number) => of_number(*number),
            Self::Text(text) => match text.parse::<i64>() {
                Ok(number) => of_number(number as f64),
                Err(_) => crate::graph::hash_of(&**text).into(),
            },
            Self::List(_) | Self::Object(_) => 2,
        })
    }
}

impl From<&Operand<'_>> for Number {
    #[inline(always)]
    fn from(operand: &Operand<'_>) -> Self {
        match *operand {
            Operand::Int(number) => Self::Int(number),
            Operand::Float(number) => Self::Float(number),
            _ => Self::Other,
        }
    }
}

impl Number {
    #[inline(always)]
    pub(crate) fn order(self, other: Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => Some(a.cmp(&b)),
            (Self::Float(a), Self::Float(b)) => a.partial_cmp(&b),
            (Self::Int(a), Self::Float(b)) => order_exactly(a, b),
            (Self::Float(a), Self::Int(b)) => order_exactly(b, a).map(Ordering::reverse),
            _ => None,
        }
    }

    #[inline(always)]
    pub(super) fn combine(self, op: Binary, other: Self) -> Self {
        let result = match (self, other) {
            (Self::Int(a), Self::Int(b)) => on_integers(op, a.into(), b.into()),
            (Self::Int(a), Self::Float(b)) => on_floats(op, a as f64, b),
            (Self::Float(a), Self::Int(b)) => on_floats(op, a, b as f64),
            (Self::Float(a), Self::Float(b)) => on_floats(op, a, b),
            _ => None,
        };
        result.unwrap_or(Self::Other)
    }

    /// Null, if it is no number.
    fn into_operand(self) -> Operand<'static> {
        match self {
            Self::Int(number) => Operand::Int(number),
            Self::Float(number) => Operand::Float(number),
            Self::Other => Operand::Null,
        }
    }
}

/// The orders of two operands that make a comparison true: a bit each for less, equal and greater.
pub(super) fn accepted_orders(op: Binary) -> Option<u8> {
    Some(match op {
        Binary::Less => 0b001,
        Binary::Equal => 0b010,
        Binary::LessOrEqual => 0b011,
        Binary::Greater => 0b100,
        Binary::NotEqual => 0b101,
        Binary::GreaterOrEqual => 0b110,
        _ => return None,
    })
}

pub(super) fn not(truth: Truth) -> Truth {
    truth.map(|truth| !truth)
}

pub(super) fn any(truths: impl Iterator<Item = Truth>) -> Truth {
    let mut result = Some(false);
    for truth in truths {
        match truth {
            Some(true) => return truth,
            Some(false) => {}
            None => result = None,
        }
    }
    result
}

pub(super) fn all(truths: impl Iterator<Item = Truth>) -> Truth {
    not(any(truths.map(not)))
}

pub(super) fn unary(op: &Unary, operand: &Operand<'_>) -> Operand<'static> {
    match (op, operand) {
        (Unary::IsNull, value) => Operand::Bool(matches!(value, Operand::Null)),
        (Unary::IsNotNull, value) => Operand::Bool(!matches!(value, Operand::Null)),
        (Unary::Not, Operand::Bool(truth)) => Operand::Bool(!truth),
        (Unary::Negate, Operand::Int(number)) => whole(-i128::from(*number)).into_operand(),
        (Unary::Negate, Operand::Float(number)) => Operand::Float(-number),
        (Unary::Abs, Operand::Int(number)) => whole(i128::from(*number).abs()).into_operand(),
        (Unary::Abs, Operand::Float(number)) => Operand::Float(number.abs()),
        (Unary::Matches(regex), Operand::Text(text)) => Operand::Bool(regex.anchored.is_match(text)),
        _ => Operand::Null,
    }
}

/// Any operator that gives a truth. `as_ids` says that one side is an id.
pub(super) fn compare(op: Binary, a: &Operand<'_>, b: &Operand<'_>, as_ids: bool) -> Truth {
    match (op, a, b) {
        (Binary::Less, ..) => order(a, b).map(Ordering::is_lt),
        (Binary::LessOrEqual, ..) => order(a, b).map(Ordering::is_le),
        (Binary::Greater, ..) => order(a, b).map(Ordering::is_gt),
        (Binary::GreaterOrEqual, ..) => order(a, b).map(Ordering::is_ge),
        (Binary::Equal, ..) => equal(a, b, as_ids),
        (Binary::NotEqual, ..) => not(equal(a, b, as_ids)),
        (Binary::StartsWith, Operand::Text(a), Operand::Text(b)) => Some(a.starts_with(&**b)),
        (Binary::EndsWith, Operand::Text(a), Operand::Text(b)) => Some(a.ends_with(&**b)),
        (Binary::Contains, Operand::Text(a), Operand::Text(b)) => Some(a.contains(&**b)),
        (Binary::In, _, Operand::List(items)) => {
            any(items.iter().map(|item| equal(a, &item.as_cell().into(), as_ids)))
        }
        _ => None,
    }
}

fn equal(a: &Operand<'_>, b: &Operand<'_>, as_ids: bool) -> Truth {
    match (a, b) {
        // The number 7 and the text "7" are one id, here as in events.
        (Operand::Text(text), Operand::Int(number)) | (Operand::Int(number), Operand::Text(text)) => {
            Some(as_ids && **text == *itoa::Buffer::new().format(*number))
        }
        (Operand::Null, _) | (_, Operand::Null) | (Operand::Object(_), Operand::Object(_)) => None,
        (Operand::List(a), Operand::List(b)) if a.len() == b.len() => {
            all(a.iter().zip(b.iter()).map(|(a, b)| equal(&a.as_cell().into(), &b.as_cell().into(), false)))
        }
        _ => Some(order(a, b) == Some(Ordering::Equal)),
    }
}

fn order(a: &Operand<'_>, b: &Operand<'_>) -> Option<Ordering> {
    match (a, b) {
        (Operand::Text(a), Operand::Text(b)) => Some(a.cmp(b)),
        (Operand::Bool(a), Operand::Bool(b)) => Some(a.cmp(b)),
        _ => Number::from(a).order(b.into()),
    }
}

/// Rounding keeps order, so it can only hide a difference. Then the float is whole and fits `i128`.
fn order_exactly(int: i64, float: f64) -> Option<Ordering> {
    Some((int as f64).partial_cmp(&float)?.then_with(|| i128::from(int).cmp(&(float as i128))))
}

/// A whole number past 64 bits goes on as a float.
#[inline(always)]
fn whole(number: i128) -> Number {
    i64::try_from(number).map_or_else(|_| Number::Float(number as f64), Number::Int)
}

pub(super) fn arithmetic(op: Binary, a: &Operand<'_>, b: &Operand<'_>) -> Operand<'static> {
    match (a, b) {
        (Operand::Text(a), Operand::Text(b)) if op == Binary::Add => Operand::Text([&**a, b].concat().into()),
        _ => Number::from(a).combine(op, b.into()).into_operand(),
    }
}

/// The operands have 64 bits, so no result overflows.
#[inline(always)]
fn on_integers(op: Binary, a: i128, b: i128) -> Option<Number> {
    Some(whole(match op {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a * b,
        Binary::Divide => a.checked_div(b)?,
        _ => a.checked_rem(b)?,
    }))
}

fn on_floats(op: Binary, a: f64, b: f64) -> Option<Number> {
    let result = match op {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a * b,
        Binary::Divide => a / b,
        _ => a % b,
    };
    result.is_finite().then_some(Number::Float(result))
}
