//! Refuses conditions that the text alone shows to be mistakes, and that would otherwise just
//! never match.

use crate::pattern::condition::{Binary, Constant, Expr, Field, Precedence, Unary};

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Id,
    Time,
    Whole,
    /// Any other number.
    Number,
    Text,
    List,
    Truth,
    /// Known only once there is data.
    Open,
}

fn type_of(expr: &Expr) -> Type {
    match expr {
        Expr::Read(_, Field::Id) => Type::Id,
        Expr::Read(_, Field::Time) => Type::Time,
        Expr::Read(..) | Expr::Constant(Constant::Null) => Type::Open,
        Expr::Constant(Constant::Int(_)) => Type::Whole,
        Expr::Constant(Constant::Float(_)) | Expr::Unary(Unary::Negate | Unary::Abs, _) => Type::Number,
        Expr::Constant(Constant::Text(_)) => Type::Text,
        Expr::List(_) => Type::List,
        Expr::Binary(op, operands) if op.precedence() >= Precedence::Sum => {
            match (op, operands.each_ref().map(type_of)) {
                (_, [Type::Time, _] | [_, Type::Time]) => Type::Time,
                (Binary::Add, _) => Type::Open,
                _ => Type::Whole,
            }
        }
        _ => Type::Truth,
    }
}

pub(super) fn check_condition(expr: &Expr) -> Result<(), &'static str> {
    match type_of(expr) {
        Type::Truth | Type::Open if expr.precedence() != Precedence::Sum => Ok(()),
        _ => Err("expected a condition that is true or false, such as a.size > 3"),
    }
}

const ID_IS_TEXT: &str = "an id is text: it can equal a whole number, but it cannot be ordered against a number \
                          or calculated with; put the value in quotes, or keep the number in a property";
const TIME_IS_A_NUMBER: &str = "an edge's ts is a number, the time since 1970 in --time-unit (seconds by default), \
                                and cannot be compared with text: write the date as such a number";

pub(super) fn check_unary(op: &Unary, operand: &Expr) -> Result<(), &'static str> {
    match (op, type_of(operand)) {
        (Unary::Not, _) => check_condition(operand),
        (Unary::Negate | Unary::Abs, Type::Id) => Err(ID_IS_TEXT),
        (Unary::Matches(_), Type::Time) => Err(TIME_IS_A_NUMBER),
        _ => Ok(()),
    }
}

pub(super) fn check_binary(op: Binary, left: &Expr, right: &Expr) -> Result<(), &'static str> {
    let (a, b) = (type_of(left), type_of(right));
    let between = |one, other| (a, b) == (one, other) || (b, a) == (one, other);
    match op {
        Binary::In => match right {
            Expr::List(items) => items.iter().try_for_each(|item| check_binary(Binary::Equal, left, item)),
            _ if b == Type::Open => Ok(()),
            _ => Err("IN needs a list, such as [1, 2]"),
        },
        _ if between(Type::Time, Type::Text) => Err(TIME_IS_A_NUMBER),
        Binary::StartsWith | Binary::EndsWith | Binary::Contains => {
            let text = |kind| matches!(kind, Type::Id | Type::Text | Type::Open);
            if text(a) && text(b) {
                Ok(())
            } else {
                Err("STARTS WITH, ENDS WITH and CONTAINS need text on both sides")
            }
        }
        _ if between(Type::Id, Type::Number) => Err(ID_IS_TEXT),
        Binary::Equal | Binary::NotEqual => Ok(()),
        _ if between(Type::Id, Type::Whole) || between(Type::Id, Type::Time) => Err(ID_IS_TEXT),
        Binary::Subtract | Binary::Multiply | Binary::Divide | Binary::Remainder
            if a == Type::Id || b == Type::Id =>
        {
            Err(ID_IS_TEXT)
        }
        _ => Ok(()),
    }
}
