//! Queries as Cypher. Snapshots store this text, so it must parse back to an equal query.

use std::fmt::{self, Display, Formatter, Write};

use super::condition::{Connective, Constant, Expr, Precedence, Unary};
use super::parser::is_word;
use super::{Condition, Filter, PatternEdge, Query, Subject};

/// A variable, label or key, back-quoted if it has to be.
pub(super) struct Identifier<'a>(pub(super) &'a str);

impl Display for Identifier<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if is_word(self.0) { f.write_str(self.0) } else { write!(f, "`{}`", self.0.replace('`', "``")) }
    }
}

struct Shown<F>(F);

impl<F: Fn(&mut Formatter<'_>) -> fmt::Result> Display for Shown<F> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0(f)
    }
}

fn shown(write: impl Fn(&mut Formatter<'_>) -> fmt::Result) -> impl Display {
    Shown(write)
}

impl Display for Query {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write_match(f)?;
        self.write_where(f)
    }
}

impl Query {
    /// An edge between bare variables, as `WHERE` writes it.
    pub(crate) fn show_edge<'a>(&'a self, edge: &'a PatternEdge) -> impl Display + 'a {
        shown(move |f| {
            write!(f, "({})", Identifier(&self.variables[edge.src].name))?;
            self.write_arrow(f, edge)?;
            write!(f, "({})", Identifier(&self.variables[edge.dst].name))
        })
    }

    /// One of the joint conditions.
    pub(crate) fn show_condition<'a>(&'a self, condition: &'a Condition) -> impl Display + 'a {
        shown(move |f| ExprWriter { query: self, this: "" }.write(f, &condition.expr))
    }

    fn write_match(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut described = vec![false; self.variables.len()];
        let mut separator = "MATCH ";
        let mut path_end = None;
        for edge in &self.edges {
            if path_end != Some(edge.src) {
                f.write_str(std::mem::replace(&mut separator, ", "))?;
                self.write_vertex(f, edge.src, &mut described)?;
            }
            self.write_arrow(f, edge)?;
            self.write_vertex(f, edge.dst, &mut described)?;
            path_end = Some(edge.dst);
        }
        while let Some(lone) = described.iter().position(|done| !done) {
            f.write_str(std::mem::replace(&mut separator, ", "))?;
            self.write_vertex(f, lone, &mut described)?;
        }
        Ok(())
    }

    fn write_vertex(&self, f: &mut Formatter<'_>, index: usize, described: &mut [bool]) -> fmt::Result {
        let variable = &self.variables[index];
        write!(f, "({}", Identifier(&variable.name))?;
        if !std::mem::replace(&mut described[index], true) {
            self.write_labels_and_map(f, &variable.filter)?;
        }
        f.write_char(')')
    }

    fn write_arrow(&self, f: &mut Formatter<'_>, edge: &PatternEdge) -> fmt::Result {
        f.write_char('-')?;
        if edge.name.is_some() || edge.filter != Filter::default() {
            f.write_char('[')?;
            if let Some(name) = &edge.name {
                Identifier(name).fmt(f)?;
            }
            self.write_labels_and_map(f, &edge.filter)?;
            f.write_char(']')?;
        }
        f.write_str(if edge.either { "-" } else { "->" })
    }

    fn write_labels_and_map(&self, f: &mut Formatter<'_>, filter: &Filter) -> fmt::Result {
        let mut separator = ":";
        for label in &filter.labels {
            write!(f, "{}{}", std::mem::replace(&mut separator, "|"), Identifier(label))?;
        }
        separator = " {";
        for condition in filter.conditions.iter().filter(|condition| condition.inline) {
            if let [Expr::Read(_, field), value] = condition.expr.operands() {
                write!(f, "{}{}: ", std::mem::replace(&mut separator, ", "), Identifier(field.key()))?;
                ExprWriter { query: self, this: "" }.write(f, value)?;
            }
        }
        if separator == ", " { f.write_char('}') } else { Ok(()) }
    }

    fn write_where(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let vertices = self.variables.iter().map(|variable| (&variable.name, &variable.filter));
        let edges = self.edges.iter().filter_map(|edge| Some((edge.name.as_ref()?, &edge.filter)));
        let own = vertices.chain(edges).flat_map(|(name, filter)| {
            filter
                .conditions
                .iter()
                .filter(|condition| !condition.inline)
                .map(|condition| (name.as_str(), condition))
        });
        let mut separator = " WHERE ";
        for (this, condition) in own.chain(self.joint.iter().map(|condition| ("", condition))) {
            f.write_str(std::mem::replace(&mut separator, " AND "))?;
            ExprWriter { query: self, this }.write_above(
                f,
                &condition.expr,
                Precedence::Chain(Connective::And),
            )?;
        }
        for edge in &self.absent {
            write!(f, "{}NOT {}", std::mem::replace(&mut separator, " AND "), self.show_edge(edge))?;
        }
        Ok(())
    }
}

/// Writes expressions with at most one bracket per level of the tree, which keeps the text
/// within the parser's limit on nesting.
struct ExprWriter<'a> {
    query: &'a Query,
    /// The name of [`Subject::This`].
    this: &'a str,
}

impl ExprWriter<'_> {
    fn write(&self, f: &mut Formatter<'_>, expr: &Expr) -> fmt::Result {
        let level = expr.precedence();
        match expr {
            Expr::Constant(constant) => write_constant(f, constant),
            Expr::Read(subject, field) => {
                write!(f, "{}.{}", Identifier(self.name(*subject)), Identifier(field.key()))
            }
            Expr::Probe(index) => self.query.show_edge(&self.query.probes[*index]).fmt(f),
            Expr::List(items) => {
                f.write_char('[')?;
                for (index, item) in items.iter().enumerate() {
                    f.write_str(if index == 0 { "" } else { ", " })?;
                    self.write(f, item)?;
                }
                f.write_char(']')
            }
            Expr::Unary(op, operand) => self.write_unary(f, op, operand, level),
            Expr::Binary(op, operands) => {
                let [left, right] = &**operands;
                // Operators lean left, but `a < b < c` would be read as two comparisons.
                if left.precedence() == level && level != Precedence::Comparison {
                    self.write(f, left)?;
                } else {
                    self.write_above(f, left, level)?;
                }
                write!(f, " {} ", op.spelling())?;
                self.write_above(f, right, level)
            }
            Expr::Chain(connective, operands) => {
                for (index, operand) in operands.iter().enumerate() {
                    if index > 0 {
                        write!(f, " {} ", connective.spelling())?;
                    }
                    self.write_above(f, operand, level)?;
                }
                Ok(())
            }
        }
    }

    fn write_unary(
        &self,
        f: &mut Formatter<'_>,
        op: &Unary,
        operand: &Expr,
        level: Precedence,
    ) -> fmt::Result {
        let bracketed = shown(|f| self.write_above(f, operand, level));
        match op {
            Unary::Not => write!(f, "NOT {bracketed}"),
            Unary::Negate => write!(f, "-{bracketed}"),
            Unary::Abs => write!(f, "abs({})", shown(|f| self.write(f, operand))),
            Unary::IsNull => write!(f, "{bracketed} IS NULL"),
            Unary::IsNotNull => write!(f, "{bracketed} IS NOT NULL"),
            Unary::Matches(regex) => write!(f, "{bracketed} =~ {}", shown(|f| write_text(f, &regex.source))),
        }
    }

    /// Writes `expr` so that it binds tighter than `level`.
    fn write_above(&self, f: &mut Formatter<'_>, expr: &Expr, level: Precedence) -> fmt::Result {
        if expr.precedence() > level {
            self.write(f, expr)
        } else {
            write!(f, "({})", shown(|f| self.write(f, expr)))
        }
    }

    fn name(&self, subject: Subject) -> &str {
        match subject {
            Subject::This => self.this,
            Subject::Vertex(index) => &self.query.variables[index].name,
            Subject::Edge(index) => {
                self.query.edges[index].name.as_deref().expect("WHERE reads only named edges")
            }
        }
    }
}

fn write_constant(f: &mut Formatter<'_>, constant: &Constant) -> fmt::Result {
    match constant {
        Constant::Null => f.write_str("null"),
        Constant::Bool(truth) => write!(f, "{truth}"),
        Constant::Int(number) => write!(f, "{number}"),
        // `Debug` keeps a point or an exponent, so the number stays a float.
        Constant::Float(bits) => write!(f, "{:?}", f64::from_bits(*bits)),
        Constant::Text(text) => write_text(f, text),
    }
}

fn write_text(f: &mut Formatter<'_>, text: &str) -> fmt::Result {
    f.write_char('\'')?;
    for c in text.chars() {
        match c {
            '\'' | '\\' => write!(f, "\\{c}")?,
            _ if c.is_control() => write!(f, "\\u{:04x}", u32::from(c))?,
            _ => f.write_char(c)?,
        }
    }
    f.write_char('\'')
}
