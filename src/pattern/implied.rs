//! What a condition implies that an index can answer: linear inequalities and equalities.

use super::condition::{Binary, Condition, Connective, Constant, Expr, Field, Subject, Unary};
use super::interval::{Inequality, Interval, is_exact, rounding_error};
use crate::graph::{Text, Value};

/// An element and one of its keys.
pub(crate) type Property = (Subject, Text);

/// Each `abs` doubles the forms of a sum.
const MOST_FORMS: usize = 8;
const MOST_TERMS: usize = 8;

/// A linear form that is at most an expression's value, up to rounding.
#[derive(Clone, Default)]
struct Form {
    terms: Vec<(Property, f64)>,
    constant: f64,
    /// The sum of the sizes of all that went into the constant.
    size: f64,
    /// What dividing whole numbers may have dropped.
    truncated: f64,
    operations: usize,
    has_fraction: bool,
}

impl Form {
    /// `None` if terms would cancel, since what rounding leaves of them has no bound.
    fn plus(&self, other: &Self) -> Option<Self> {
        let mut sum = self.clone();
        for (property, factor) in &other.terms {
            match sum.terms.iter_mut().find(|(own, _)| own == property) {
                Some((_, own)) if own.signum() == factor.signum() => *own += factor,
                Some(_) => return None,
                None => sum.terms.push((property.clone(), *factor)),
            }
        }
        sum.constant += other.constant;
        sum.size += other.size;
        sum.truncated += other.truncated;
        sum.operations += other.operations + 1;
        sum.has_fraction |= other.has_fraction;
        (sum.terms.len() <= MOST_TERMS).then_some(sum)
    }

    /// By a positive factor. `None` if that gets near underflow or overflow.
    fn times(mut self, factor: f64, is_whole: bool) -> Option<Self> {
        self.terms.iter_mut().for_each(|(_, own)| *own *= factor);
        [&mut self.constant, &mut self.size, &mut self.truncated]
            .into_iter()
            .for_each(|part| *part *= factor);
        self.operations += 1;
        self.has_fraction |= !is_whole;
        self.terms.iter().all(|(_, own)| (1e-30..1e30).contains(&own.abs())).then_some(self)
    }
}

/// A constant number, and whether it is a whole one.
fn number(expr: &Expr) -> Option<(f64, bool)> {
    match expr.constant()? {
        Value::Int(number) => Some((number as f64, true)),
        Value::Float(number) => Some((number, false)),
        _ => None,
    }
}

/// Forms that are each at most `sign` times the expression.
fn forms(expr: &Expr, sign: f64) -> Vec<Form> {
    if let Some((value, is_whole)) = number(expr) {
        return vec![Form {
            constant: sign * value,
            size: value.abs(),
            has_fraction: !is_whole,
            ..Form::default()
        }];
    }
    let scaled = |inner, factor: f64, is_whole| -> Vec<Form> {
        let forms = forms(inner, sign * factor.signum()).into_iter();
        forms.filter_map(|form| form.times(factor.abs(), is_whole)).collect()
    };
    match expr {
        // An id equals a number that spells it, which no bound could say.
        Expr::Read(_, Field::Id) => Vec::new(),
        Expr::Read(subject, field) => {
            vec![Form { terms: vec![((*subject, field.key().into()), sign)], ..Form::default() }]
        }
        Expr::Unary(Unary::Negate, inner) => forms(inner, -sign),
        Expr::Unary(Unary::Abs, inner) if sign > 0.0 && inner.height() < MOST_TERMS => {
            [1.0, -1.0].into_iter().flat_map(|sign| forms(inner, sign)).take(MOST_FORMS).collect()
        }
        Expr::Binary(op, sides) => match (op, sides.each_ref().map(number)) {
            (Binary::Add, _) => sums(&sides[0], sign, &sides[1], sign),
            (Binary::Subtract, _) => sums(&sides[0], sign, &sides[1], -sign),
            (Binary::Multiply, [Some((factor, is_whole)), _]) => scaled(&sides[1], factor, is_whole),
            (Binary::Multiply, [_, Some((factor, is_whole))]) => scaled(&sides[0], factor, is_whole),
            (Binary::Divide, [_, Some((divisor, is_whole))]) => {
                let truncate = |form: Form| Form { truncated: form.truncated + f64::from(is_whole), ..form };
                scaled(&sides[0], 1.0 / divisor, false).into_iter().map(truncate).collect()
            }
            _ => Vec::new(),
        },
        _ => Vec::new(),
    }
}

fn sums(left: &Expr, left_sign: f64, right: &Expr, right_sign: f64) -> Vec<Form> {
    let (left, right) = (forms(left, left_sign), forms(right, right_sign));
    left.iter().flat_map(|left| right.iter().filter_map(|right| left.plus(right))).take(MOST_FORMS).collect()
}

/// Appends what follows from `less` being at most `more`, or below it.
fn at_most(less: &Expr, more: &Expr, is_strict: bool, out: &mut Vec<Inequality<Property>>) {
    for form in sums(less, 1.0, more, -1.0) {
        // The comparison counts as one operation. The sign of one difference is exact too.
        let is_plain = match form.terms.len() {
            0 => continue,
            1 => form.operations == 1 && is_exact(form.constant),
            2 => form.operations <= 2 && form.size == 0.0,
            _ => false,
        };
        let is_exact =
            is_plain && form.truncated == 0.0 && form.terms.iter().all(|(_, factor)| factor.abs() == 1.0);
        let error = if is_exact { 0.0 } else { form.truncated + rounding_error(form.size + form.truncated) };
        let (terms, constant) = (form.terms.into(), form.constant - error);
        out.push(Inequality { terms, constant, is_strict, is_exact, is_integral: !form.has_fraction });
    }
}

/// Appends what follows from the expression having this truth.
fn inequalities(expr: &Expr, truth: bool, out: &mut Vec<Inequality<Property>>) {
    match (expr, truth) {
        (Expr::Unary(Unary::Not, inner), _) => inequalities(inner, !truth, out),
        (Expr::Chain(Connective::And, parts), true) | (Expr::Chain(Connective::Or, parts), false) => {
            parts.iter().for_each(|part| inequalities(part, truth, out));
        }
        (Expr::Binary(op, sides), _) => {
            let [left, right] = &**sides;
            match (op, truth) {
                (Binary::Less, true) | (Binary::GreaterOrEqual, false) => at_most(left, right, true, out),
                (Binary::LessOrEqual, true) | (Binary::Greater, false) => at_most(left, right, false, out),
                (Binary::Greater, true) | (Binary::LessOrEqual, false) => at_most(right, left, true, out),
                (Binary::GreaterOrEqual, true) | (Binary::Less, false) => at_most(right, left, false, out),
                (Binary::Equal, true) | (Binary::NotEqual, false) => {
                    at_most(left, right, false, out);
                    at_most(right, left, false, out);
                }
                _ => {}
            }
        }
        _ => {}
    }
}

impl Condition {
    /// Each holds if the condition does, and then none of its properties is null.
    pub(crate) fn inequalities(&self) -> Vec<Inequality<Property>> {
        let mut out = Vec::new();
        inequalities(&self.expr, true, &mut out);
        out
    }

    /// If it says that a property of an edge equals something that does not depend on that edge:
    /// the edge, the key, and that something.
    pub(crate) fn equalities(&self) -> Vec<(usize, Text, Self)> {
        let Expr::Binary(Binary::Equal, sides) = &self.expr else { return Vec::new() };
        let solved = |[own, other]: [&Expr; 2]| {
            let &Expr::Read(subject @ Subject::Edge(edge), ref field) = own else { return None };
            let other = Self { expr: other.clone(), inline: false };
            (!other.subjects().contains(&subject)).then(|| (edge, field.key().into(), other))
        };
        [[&sides[0], &sides[1]], [&sides[1], &sides[0]]].into_iter().filter_map(solved).collect()
    }

    /// Conditions on one edge that keep its property within the ends of `inner` that lie inside `outer`.
    pub(crate) fn of_bounds(key: &str, inner: Interval, outer: Interval) -> Vec<Self> {
        let field = if key == "ts" { Field::Time } else { Field::Key(key.into()) };
        // Whole numbers read best. Past 2^53 a value can differ from its nearest float, so those are left out.
        let ends = [
            (Binary::GreaterOrEqual, inner.low.floor(), inner.low.floor() > outer.low),
            (Binary::LessOrEqual, inner.high.ceil(), inner.high.ceil() < outer.high),
        ];
        let condition = |(op, end, _): (Binary, f64, bool)| {
            let sides = [Expr::Read(Subject::This, field.clone()), Expr::Constant(Constant::Int(end as i64))];
            Self { expr: Expr::Binary(op, Box::new(sides)), inline: false }
        };
        ends.into_iter().filter(|&(_, end, is_new)| is_new && is_exact(end)).map(condition).collect()
    }
}
