//! Expressions ready to run: every property is resolved to an input, and constant parts are folded.

use super::condition::{Binary, Condition, Connective, Constant, Expr, Field, Precedence, Subject, Unary};
use super::evaluate::{self, Operand, Truth};
use crate::graph::{Number, Value};

/// Where an expression gets its inputs.
pub(crate) trait Scope<I> {
    fn read(&self, input: &I) -> Operand<'_>;

    /// As [`Scope::read`], for an input that is probably a number.
    #[inline(always)]
    fn number(&self, input: &I) -> Number {
        (&self.read(input)).into()
    }

    /// Whether some data edge fits the query's probe with this index.
    fn probe(&self, index: usize) -> bool;
}

#[derive(Clone, Debug)]
pub(crate) struct Expression<I> {
    root: Node<I>,
    /// If the root compares by order: see [`evaluate::accepted_orders`].
    orders: Option<u8>,
}

#[derive(Clone, Debug)]
enum Node<I> {
    Constant(Value),
    Input(I),
    Probe(usize),
    List(Vec<Self>),
    Unary(Unary, Box<Self>),
    Arithmetic(Binary, Box<[Self; 2]>),
    /// The flag says that one side is an id.
    Comparison(Binary, Box<[Self; 2]>, bool),
    /// `IN` with its list written out, each item with such a flag.
    OneOf(Box<Self>, Vec<(Self, bool)>),
    Chain(Connective, Vec<Self>),
}

impl<I> Expression<I> {
    /// `resolve` gets each element and key that is read, the built-in `id` and `ts` included.
    pub(crate) fn compile(condition: &Condition, mut resolve: impl FnMut(Subject, &str) -> I) -> Self {
        let root = Node::compile(&condition.expr, &mut resolve);
        let orders =
            if let Node::Comparison(op, _, false) = root { evaluate::accepted_orders(op) } else { None };
        Self { root, orders }
    }

    /// Whether it is true; false and null both are not.
    #[inline(always)]
    pub(crate) fn holds(&self, scope: &impl Scope<I>) -> bool {
        if let (Some(orders), Node::Comparison(_, sides, _)) = (self.orders, &self.root)
            && let Some(order) = sides[0].number(scope).order(sides[1].number(scope))
        {
            return orders >> (order as i8 + 1) & 1 != 0;
        }
        self.root.truth(scope) == Some(true)
    }

    pub(crate) fn value<'a>(&'a self, scope: &'a impl Scope<I>) -> Operand<'a> {
        self.root.value(scope)
    }
}

struct NoInputs;

impl<I> Scope<I> for NoInputs {
    fn read(&self, _: &I) -> Operand<'_> {
        unreachable!("a constant reads nothing")
    }

    fn probe(&self, _: usize) -> bool {
        unreachable!("a constant reads nothing")
    }
}

impl Expr {
    /// Its value, if it reads nothing.
    pub(super) fn constant(&self) -> Option<Value> {
        if let Node::Constant(value) = Node::compile(self, &mut |_, _| ()) { Some(value) } else { None }
    }

    fn is_id(&self) -> bool {
        matches!(self, Self::Read(_, Field::Id))
    }
}

impl<I> Node<I> {
    fn compile(expr: &Expr, resolve: &mut impl FnMut(Subject, &str) -> I) -> Self {
        let mut is_constant = true;
        let mut operand = |expr: &Expr| {
            let node = Self::compile(expr, resolve);
            is_constant &= matches!(node, Self::Constant(_));
            node
        };
        let node = match expr {
            Expr::Constant(constant) => return Self::Constant(value_of(constant)),
            Expr::Read(subject, field) => return Self::Input(resolve(*subject, field.key())),
            Expr::Probe(index) => return Self::Probe(*index),
            Expr::List(items) => Self::List(items.iter().map(operand).collect()),
            Expr::Unary(op, inner) => Self::Unary(op.clone(), Box::new(operand(inner))),
            Expr::Chain(connective, operands) => {
                Self::Chain(*connective, operands.iter().map(operand).collect())
            }
            Expr::Binary(op, sides) => match (op, &**sides) {
                (Binary::In, [left, Expr::List(items)]) => Self::OneOf(
                    Box::new(operand(left)),
                    items.iter().map(|item| (operand(item), left.is_id() || item.is_id())).collect(),
                ),
                (_, sides) if op.precedence() >= Precedence::Sum => {
                    Self::Arithmetic(*op, Box::new(sides.each_ref().map(operand)))
                }
                (_, sides) => Self::Comparison(
                    *op,
                    Box::new(sides.each_ref().map(operand)),
                    sides.iter().any(Expr::is_id),
                ),
            },
        };
        if is_constant { Self::Constant(node.value(&NoInputs).into_value()) } else { node }
    }

    #[inline(never)]
    fn truth(&self, scope: &impl Scope<I>) -> Truth {
        match self {
            Self::Comparison(op, sides, as_ids) => {
                evaluate::compare(*op, &sides[0].value(scope), &sides[1].value(scope), *as_ids)
            }
            Self::OneOf(left, items) => {
                let left = left.value(scope);
                let is_it = |(item, as_ids): &(Self, bool)| {
                    evaluate::compare(Binary::Equal, &left, &item.value(scope), *as_ids)
                };
                evaluate::any(items.iter().map(is_it))
            }
            Self::Chain(connective, operands) => {
                let mut truths = operands.iter().map(|operand| operand.truth(scope));
                match connective {
                    Connective::Or => evaluate::any(truths),
                    Connective::And => evaluate::all(truths),
                    Connective::Xor => truths.try_fold(false, |odd, truth| Some(odd ^ truth?)),
                }
            }
            _ => {
                if let Operand::Bool(truth) = self.value(scope) {
                    Some(truth)
                } else {
                    None
                }
            }
        }
    }

    /// The value, if it is a number. Leaves, which most operands are, take no call.
    #[inline(always)]
    fn number(&self, scope: &impl Scope<I>) -> Number {
        match self {
            Self::Input(input) => scope.number(input),
            Self::Constant(Value::Int(number)) => Number::Int(*number),
            Self::Constant(Value::Float(number)) => Number::Float(*number),
            _ => self.compute_number(scope),
        }
    }

    fn compute_number(&self, scope: &impl Scope<I>) -> Number {
        match self {
            Self::Arithmetic(op, sides) => sides[0].number(scope).combine(*op, sides[1].number(scope)),
            _ => (&self.value(scope)).into(),
        }
    }

    #[inline]
    fn value<'a>(&'a self, scope: &'a impl Scope<I>) -> Operand<'a> {
        match self {
            Self::Input(input) => scope.read(input),
            Self::Constant(value) => value.as_cell().into(),
            _ => self.compute(scope),
        }
    }

    fn compute<'a>(&'a self, scope: &'a impl Scope<I>) -> Operand<'a> {
        match self {
            Self::Arithmetic(op, sides) => {
                evaluate::arithmetic(*op, &sides[0].value(scope), &sides[1].value(scope))
            }
            Self::Unary(op, operand) => evaluate::unary(op, &operand.value(scope)),
            Self::Probe(index) => Operand::Bool(scope.probe(*index)),
            Self::List(items) => {
                Operand::List(items.iter().map(|item| item.value(scope).into_value()).collect())
            }
            Self::Comparison(..) | Self::OneOf(..) | Self::Chain(..) => self.truth(scope).into(),
            Self::Constant(_) | Self::Input(_) => unreachable!("a leaf is not computed"),
        }
    }
}

fn value_of(constant: &Constant) -> Value {
    match constant {
        Constant::Null => Value::Null,
        Constant::Bool(truth) => Value::Bool(*truth),
        Constant::Int(number) => Value::Int(*number),
        Constant::Float(bits) => Value::Float(f64::from_bits(*bits)),
        Constant::Text(text) => Value::Text(text.clone()),
    }
}
