//! Three-valued evaluation. Whatever has no sensible value is null, so nothing here can fail.

use std::cmp::Ordering;

use super::Scope;
use super::condition::{Binary, Connective, Constant, Expr, Field, Unary};
use crate::graph::Value;

/// True, false or null.
type Truth = Option<bool>;

impl Expr {
    pub(super) fn truth(&self, scope: &dyn Scope) -> Truth {
        match self.value(scope) {
            Value::Bool(truth) => Some(truth),
            _ => None,
        }
    }

    fn value(&self, scope: &dyn Scope) -> Value {
        match self {
            Self::Constant(constant) => constant.value(),
            Self::Read(subject, field) => scope.property(*subject, field.key()),
            Self::Probe(index) => Value::Bool(scope.probe(*index)),
            Self::List(items) => Value::List(items.iter().map(|item| item.value(scope)).collect()),
            Self::Unary(op, operand) => unary(op, operand.value(scope)),
            Self::Binary(op, operands) => binary(*op, &operands[0], &operands[1], scope),
            Self::Chain(connective, operands) => {
                let mut truths = operands.iter().map(|operand| operand.truth(scope));
                from_truth(match connective {
                    Connective::Or => any(truths),
                    Connective::And => all(truths),
                    Connective::Xor => truths.try_fold(false, |odd, truth| Some(odd ^ truth?)),
                })
            }
        }
    }

    fn is_id(&self) -> bool {
        matches!(self, Self::Read(_, Field::Id))
    }
}

impl Constant {
    fn value(&self) -> Value {
        match self {
            Self::Null => Value::Null,
            Self::Bool(truth) => Value::Bool(*truth),
            Self::Int(number) => Value::Int(*number),
            Self::Float(bits) => Value::Float(f64::from_bits(*bits)),
            Self::Text(text) => Value::Text(text.clone()),
        }
    }
}

fn from_truth(truth: Truth) -> Value {
    truth.map_or(Value::Null, Value::Bool)
}

fn not(truth: Truth) -> Truth {
    truth.map(|truth| !truth)
}

fn any(truths: impl Iterator<Item = Truth>) -> Truth {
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

fn all(truths: impl Iterator<Item = Truth>) -> Truth {
    not(any(truths.map(not)))
}

fn unary(op: &Unary, operand: Value) -> Value {
    match (op, operand) {
        (Unary::IsNull, value) => Value::Bool(matches!(value, Value::Null)),
        (Unary::IsNotNull, value) => Value::Bool(!matches!(value, Value::Null)),
        (Unary::Not, Value::Bool(truth)) => Value::Bool(!truth),
        (Unary::Negate, Value::Int(number)) => whole(-i128::from(number)),
        (Unary::Negate, Value::Float(number)) => Value::Float(-number),
        (Unary::Abs, Value::Int(number)) => whole(i128::from(number).abs()),
        (Unary::Abs, Value::Float(number)) => Value::Float(number.abs()),
        (Unary::Matches(regex), Value::Text(text)) => Value::Bool(regex.anchored.is_match(&text)),
        _ => Value::Null,
    }
}

fn binary(op: Binary, left: &Expr, right: &Expr, scope: &dyn Scope) -> Value {
    let a = left.value(scope);
    let same = |other: &Expr| {
        let b = other.value(scope);
        if left.is_id() || other.is_id() { equal_ids(&a, &b) } else { equal(&a, &b) }
    };
    let ordered = |test: fn(Ordering) -> bool| order(&a, &right.value(scope)).map(test);
    let texts = |test: fn(&str, &str) -> bool| match (&a, &right.value(scope)) {
        (Value::Text(a), Value::Text(b)) => Some(test(a, b)),
        _ => None,
    };
    from_truth(match op {
        Binary::Equal => same(right),
        Binary::NotEqual => not(same(right)),
        Binary::Less => ordered(Ordering::is_lt),
        Binary::LessOrEqual => ordered(Ordering::is_le),
        Binary::Greater => ordered(Ordering::is_gt),
        Binary::GreaterOrEqual => ordered(Ordering::is_ge),
        Binary::StartsWith => texts(|a, b| a.starts_with(b)),
        Binary::EndsWith => texts(|a, b| a.ends_with(b)),
        Binary::Contains => texts(|a, b| a.contains(b)),
        Binary::In => match right {
            Expr::List(items) => any(items.iter().map(same)),
            _ => match right.value(scope) {
                Value::List(items) if left.is_id() => any(items.iter().map(|item| equal_ids(&a, item))),
                Value::List(items) => any(items.iter().map(|item| equal(&a, item))),
                _ => None,
            },
        },
        Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide | Binary::Remainder => {
            return arithmetic(op, &a, &right.value(scope));
        }
    })
}

/// The number 7 and the text "7" are one id, here as in events.
fn equal_ids(a: &Value, b: &Value) -> Truth {
    match (a, b) {
        (Value::Text(text), Value::Int(number)) | (Value::Int(number), Value::Text(text)) => {
            Some(**text == *itoa::Buffer::new().format(*number))
        }
        _ => equal(a, b),
    }
}

fn equal(a: &Value, b: &Value) -> Truth {
    match (a, b) {
        (Value::Null, _) | (_, Value::Null) | (Value::Object(_), Value::Object(_)) => None,
        (Value::List(a), Value::List(b)) if a.len() == b.len() => {
            all(a.iter().zip(b.iter()).map(|(a, b)| equal(a, b)))
        }
        _ => Some(order(a, b) == Some(Ordering::Equal)),
    }
}

fn order(a: &Value, b: &Value) -> Option<Ordering> {
    match (a, b) {
        (Value::Int(a), Value::Int(b)) => Some(a.cmp(b)),
        (Value::Float(a), Value::Float(b)) => a.partial_cmp(b),
        (Value::Int(a), Value::Float(b)) => order_exactly(*a, *b),
        (Value::Float(a), Value::Int(b)) => order_exactly(*b, *a).map(Ordering::reverse),
        (Value::Text(a), Value::Text(b)) => Some(a.cmp(b)),
        (Value::Bool(a), Value::Bool(b)) => Some(a.cmp(b)),
        _ => None,
    }
}

/// Rounding keeps order, so it can only hide a difference. Then the float is whole and fits `i128`.
fn order_exactly(int: i64, float: f64) -> Option<Ordering> {
    Some((int as f64).partial_cmp(&float)?.then_with(|| i128::from(int).cmp(&(float as i128))))
}

/// A whole number past 64 bits goes on as a float.
fn whole(number: i128) -> Value {
    i64::try_from(number).map_or(Value::Float(number as f64), Value::Int)
}

fn arithmetic(op: Binary, a: &Value, b: &Value) -> Value {
    let result = match (a, b) {
        (Value::Int(a), Value::Int(b)) => on_integers(op, (*a).into(), (*b).into()),
        (Value::Int(a), Value::Float(b)) => on_floats(op, *a as f64, *b),
        (Value::Float(a), Value::Int(b)) => on_floats(op, *a, *b as f64),
        (Value::Float(a), Value::Float(b)) => on_floats(op, *a, *b),
        (Value::Text(a), Value::Text(b)) if op == Binary::Add => Some(Value::Text(format!("{a}{b}").into())),
        _ => None,
    };
    result.unwrap_or(Value::Null)
}

/// The operands have 64 bits, so no result overflows.
fn on_integers(op: Binary, a: i128, b: i128) -> Option<Value> {
    Some(whole(match op {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a * b,
        Binary::Divide => a.checked_div(b)?,
        _ => a.checked_rem(b)?,
    }))
}

fn on_floats(op: Binary, a: f64, b: f64) -> Option<Value> {
    let result = match op {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a * b,
        Binary::Divide => a / b,
        _ => a % b,
    };
    result.is_finite().then_some(Value::Float(result))
}
