//! Property values.

use std::sync::Arc;

use super::Text;

/// The value of a property. A null is the same as a missing property.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    /// JSON's `null`.
    Null,
    /// A truth value.
    Bool(bool),
    /// A whole number. It compares exactly with a [`Value::Float`].
    Int(i64),
    /// Any other number.
    Float(f64),
    /// Text.
    Text(Arc<str>),
    /// A list.
    List(Arc<[Value]>),
    /// A nested object. It is stored and shown, but conditions cannot look inside it.
    Object(Arc<[(Arc<str>, Value)]>),
}

/// The properties of one vertex or edge. Cloning is cheap.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Props(Option<Arc<[(Text, Value)]>>);

impl Props {
    pub(crate) fn get(&self, key: &str) -> Option<&Value> {
        self.iter().find(|(name, _)| name == key).map(|(_, value)| value)
    }

    /// The properties in key order.
    pub(crate) fn iter(&self) -> std::slice::Iter<'_, (Text, Value)> {
        self.0.as_deref().unwrap_or_default().iter()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }
}

/// The last value of a repeated key wins, and nulls are left out.
impl FromIterator<(Text, Value)> for Props {
    fn from_iter<I: IntoIterator<Item = (Text, Value)>>(entries: I) -> Self {
        let mut entries: Vec<_> = entries.into_iter().collect();
        entries.reverse();
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        entries.dedup_by(|later, first| later.0 == first.0);
        entries.retain(|(_, value)| *value != Value::Null);
        Self((!entries.is_empty()).then(|| entries.into()))
    }
}

/// A value where it is stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    /// Nanoseconds since the epoch. Only an edge's own time is ever one.
    Date(i64),
    Text(&'a str),
    /// A list or an object.
    Nested(&'a Value),
}

impl Value {
    #[inline]
    pub(crate) fn as_cell(&self) -> Cell<'_> {
        match self {
            Self::Null => Cell::Null,
            Self::Bool(truth) => Cell::Bool(*truth),
            Self::Int(number) => Cell::Int(*number),
            Self::Float(number) => Cell::Float(*number),
            Self::Text(text) => Cell::Text(text),
            Self::List(_) | Self::Object(_) => Cell::Nested(self),
        }
    }
}

impl Cell<'_> {
    pub(crate) fn to_value(self) -> Value {
        match self {
            Self::Null => Value::Null,
            Self::Bool(truth) => Value::Bool(truth),
            Self::Int(number) | Self::Date(number) => Value::Int(number),
            Self::Float(number) => Value::Float(number),
            Self::Text(text) => Value::Text(text.into()),
            Self::Nested(value) => value.clone(),
        }
    }
}

/// A value that fits in two registers, as nearly all that conditions read do.
#[derive(Clone, Copy)]
pub(crate) enum Number {
    Int(i64),
    Float(f64),
    /// Anything else, null included.
    Other,
}
