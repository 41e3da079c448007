//! The syntax tree of `WHERE`. The parser bounds its height, so walking it may recurse.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::graph::Text;

/// An element that a condition reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Subject {
    /// The element that the enclosing [`Filter`] is about.
    This,
    Vertex(usize),
    Edge(usize),
}

/// One conjunct of `WHERE`.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub(super) expr: Expr,
    /// Written as `{key: value}`. That is spelling, not meaning, so equality ignores it.
    pub(super) inline: bool,
}

impl PartialEq for Condition {
    fn eq(&self, other: &Self) -> bool {
        self.expr == other.expr
    }
}

impl Eq for Condition {}

impl Hash for Condition {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.expr.hash(state);
    }
}

impl Condition {
    /// The elements whose properties it reads, sorted and without repeats.
    pub(crate) fn subjects(&self) -> Vec<Subject> {
        self.expr.gather(|expr| if let Expr::Read(subject, _) = expr { Some(*subject) } else { None })
    }

    /// The probes it asks about, sorted and without repeats.
    pub(crate) fn probes(&self) -> Vec<usize> {
        self.expr.gather(|expr| if let Expr::Probe(index) = expr { Some(*index) } else { None })
    }

    /// The elements of which it reads more than the id, sorted and without repeats.
    pub(crate) fn mutable_subjects(&self) -> Vec<Subject> {
        self.expr.gather(|expr| match expr {
            Expr::Read(subject, Field::Time | Field::Key(_)) => Some(*subject),
            _ => None,
        })
    }

    pub(super) fn reads_time(&self) -> bool {
        !self.expr.gather(|expr| matches!(expr, Expr::Read(_, Field::Time)).then_some(())).is_empty()
    }

    pub(super) fn keys(&self) -> Vec<Text> {
        self.expr
            .gather(|expr| if let Expr::Read(_, Field::Key(key)) = expr { Some(key.clone()) } else { None })
    }

    pub(super) fn replace_subjects(&mut self, to: impl Fn(Subject) -> Subject) {
        self.expr.visit_mut(&mut |expr| {
            if let Expr::Read(subject, _) = expr {
                *subject = to(*subject);
            }
        });
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Expr {
    Constant(Constant),
    Read(Subject, Field),
    Probe(usize),
    List(Vec<Expr>),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<[Expr; 2]>),
    /// Two or more operands, none of them a chain of the same connective. Being flat, a long
    /// chain costs no depth.
    Chain(Connective, Vec<Expr>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Constant {
    Null,
    Bool(bool),
    Int(i64),
    /// The bits of a finite float.
    Float(u64),
    Text(Arc<str>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Field {
    Id,
    /// An edge's `ts`. A vertex has no time, so there `ts` is an ordinary key.
    Time,
    Key(Text),
}

impl Field {
    pub(super) fn key(&self) -> &str {
        match self {
            Self::Id => "id",
            Self::Time => "ts",
            Self::Key(key) => key,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Unary {
    Not,
    Negate,
    Abs,
    IsNull,
    IsNotNull,
    Matches(WholeMatch),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Binary {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    In,
    StartsWith,
    EndsWith,
    Contains,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Connective {
    Or,
    Xor,
    And,
}

/// Cypher's precedence, loosest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Precedence {
    Chain(Connective),
    Not,
    Comparison,
    Predicate,
    Sum,
    Product,
    Sign,
    Atom,
}

impl Binary {
    pub(super) fn spelling(self) -> &'static str {
        match self {
            Self::Equal => "=",
            Self::NotEqual => "<>",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
            Self::In => "IN",
            Self::StartsWith => "STARTS WITH",
            Self::EndsWith => "ENDS WITH",
            Self::Contains => "CONTAINS",
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
        }
    }

    pub(super) fn precedence(self) -> Precedence {
        match self {
            Self::In | Self::StartsWith | Self::EndsWith | Self::Contains => Precedence::Predicate,
            Self::Add | Self::Subtract => Precedence::Sum,
            Self::Multiply | Self::Divide | Self::Remainder => Precedence::Product,
            _ => Precedence::Comparison,
        }
    }
}

impl Connective {
    pub(super) fn spelling(self) -> &'static str {
        match self {
            Self::Or => "OR",
            Self::Xor => "XOR",
            Self::And => "AND",
        }
    }
}

impl Expr {
    pub(super) fn precedence(&self) -> Precedence {
        match self {
            Self::Chain(connective, _) => Precedence::Chain(*connective),
            Self::Binary(op, _) => op.precedence(),
            Self::Unary(Unary::Not, _) => Precedence::Not,
            // An operator straight after it could be read as the start of another edge.
            Self::Probe(_) => Precedence::Comparison,
            Self::Unary(Unary::IsNull | Unary::IsNotNull | Unary::Matches(_), _) => Precedence::Predicate,
            Self::Unary(Unary::Negate, _) => Precedence::Sign,
            _ => Precedence::Atom,
        }
    }

    pub(super) fn operands(&self) -> &[Self] {
        match self {
            Self::Constant(_) | Self::Read(..) | Self::Probe(_) => &[],
            Self::List(operands) | Self::Chain(_, operands) => operands,
            Self::Unary(_, operand) => std::slice::from_ref(operand),
            Self::Binary(_, operands) => operands.as_slice(),
        }
    }

    pub(super) fn height(&self) -> usize {
        1 + self.operands().iter().map(Self::height).max().unwrap_or(0)
    }

    /// Visits the nodes in the order in which their leaves are written.
    pub(super) fn visit_mut(&mut self, visitor: &mut impl FnMut(&mut Self)) {
        visitor(self);
        let operands: &mut [Self] = match self {
            Self::Constant(_) | Self::Read(..) | Self::Probe(_) => &mut [],
            Self::List(operands) | Self::Chain(_, operands) => operands,
            Self::Unary(_, operand) => std::slice::from_mut(operand),
            Self::Binary(_, operands) => operands.as_mut_slice(),
        };
        operands.iter_mut().for_each(|operand| operand.visit_mut(visitor));
    }

    fn gather<T: Ord>(&self, pick: impl Fn(&Self) -> Option<T>) -> Vec<T> {
        let (mut found, mut pending) = (Vec::new(), vec![self]);
        while let Some(expr) = pending.pop() {
            found.extend(pick(expr));
            pending.extend(expr.operands());
        }
        found.sort();
        found.dedup();
        found
    }
}

/// A regular expression that has to match the whole text. It is known by its source.
#[derive(Clone, Debug)]
pub(super) struct WholeMatch {
    pub(super) source: Arc<str>,
    pub(super) anchored: Arc<regex::Regex>,
}

impl PartialEq for WholeMatch {
    fn eq(&self, other: &Self) -> bool {
        self.source == other.source
    }
}

impl Eq for WholeMatch {}

impl Ord for WholeMatch {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.source.cmp(&other.source)
    }
}

impl PartialOrd for WholeMatch {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for WholeMatch {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.source.hash(state);
    }
}
