//! Paths: those of `MATCH`, and the edge tests of `WHERE`.

use super::lexer::{Token, TokenKind};
use super::state::QueryParser;
use crate::Error;
use crate::graph::Text;
use crate::pattern::condition::{Binary, Connective, Expr, Field};
use crate::pattern::print::Identifier;
use crate::pattern::{Condition, Filter, PatternEdge, Subject, Variable};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ElementKind {
    Vertex,
    Edge,
}

impl ElementKind {
    pub(super) fn field(self, key: Text) -> Field {
        match key.as_str() {
            "id" => Field::Id,
            "ts" if self == Self::Edge => Field::Time,
            _ => Field::Key(key),
        }
    }
}

/// An edge as written, before its ends are known.
struct Arrow {
    name: Option<Text>,
    filter: Filter,
    points_left: bool,
    points_right: bool,
}

impl Arrow {
    fn between(self, left: usize, right: usize) -> PatternEdge {
        let either = self.points_left == self.points_right;
        let (src, dst) = if self.points_left && !either { (right, left) } else { (left, right) };
        PatternEdge { name: self.name, src, dst, either, filter: self.filter }
    }
}

impl QueryParser<'_> {
    pub(super) fn paths(&mut self) -> Result<(), Error> {
        loop {
            self.path()?;
            if !self.eat(",") {
                return Ok(());
            }
        }
    }

    fn path(&mut self) -> Result<(), Error> {
        if self.token.is_name() && self.second().is("=") {
            return Err(self.error(self.token, "named paths are not supported"));
        }
        if self.token.is("shortestPath") || self.token.is("allShortestPaths") {
            return Err(self.error(self.token, format!("{} is not supported", self.token.text)));
        }
        let mut left = self.vertex()?;
        while self.token.is("-") || self.token.is("<") {
            let start = self.token;
            let arrow = self.arrow()?;
            if let Some(name) = &arrow.name
                && self.names.insert(name.clone(), Subject::Edge(self.query.edges.len())).is_some()
            {
                return Err(self.name_taken(start, name));
            }
            let right = self.vertex()?;
            self.query.edges.push(arrow.between(left, right));
            self.query.check_size().map_err(|error| self.locate(start, error))?;
            left = right;
        }
        Ok(())
    }

    fn vertex(&mut self) -> Result<usize, Error> {
        let start = self.token;
        if !self.eat("(") {
            return Err(self.unexpected("a vertex such as (a)"));
        }
        if self.token.is("(") {
            return Err(self.error(start, "quantified and bracketed paths are not supported"));
        }
        let name = self.name();
        let index = self.declare(name, start)?;
        let Filter { mut labels, conditions } = self.filter(ElementKind::Vertex)?;
        self.expect(")")?;
        let Variable { name, filter: known } = &mut self.query.variables[index];
        known.conditions.extend(conditions);
        if labels.is_empty() {
            return Ok(index);
        }
        if !known.labels.is_empty() {
            labels.retain(|label| known.labels.binary_search(label).is_ok());
        }
        if labels.is_empty() {
            let cause =
                format!("{} was given another label before, and a vertex has only one", Identifier(name));
            return Err(self.error(start, cause));
        }
        known.labels = labels;
        Ok(index)
    }

    fn declare(&mut self, name: Option<Text>, at: Token<'_>) -> Result<usize, Error> {
        let next = self.query.variables.len();
        match &name {
            None => self.unnamed.push(next),
            Some(name) => match *self.names.entry(name.clone()).or_insert(Subject::Vertex(next)) {
                Subject::Vertex(index) if index == next => {}
                Subject::Vertex(index) => return Ok(index),
                _ => return Err(self.name_taken(at, name)),
            },
        }
        self.query.variables.push(Variable { name: name.unwrap_or_default(), filter: Filter::default() });
        self.query.check_size().map_err(|error| self.locate(at, error))?;
        Ok(next)
    }

    fn name_taken(&self, at: Token<'_>, name: &str) -> Error {
        self.error(
            at,
            format!("the name {} is used twice, and an edge needs a name of its own", Identifier(name)),
        )
    }

    fn arrow(&mut self) -> Result<Arrow, Error> {
        let points_left = self.eat("<");
        self.expect("-")?;
        let (mut name, mut filter) = (None, Filter::default());
        if self.eat("[") {
            name = self.name();
            filter = self.filter(ElementKind::Edge)?;
            self.expect("]")?;
        }
        if !self.eat("-") {
            return Err(self.unexpected("an edge written as -->, <--, -- or -[...]->"));
        }
        let points_right = self.eat(">");
        if ["{", "+", "*"].iter().any(|quantifier| self.token.is(quantifier)) {
            return Err(self.variable_length());
        }
        Ok(Arrow { name, filter, points_left, points_right })
    }

    fn variable_length(&self) -> Error {
        self.error(self.token, "variable-length paths are not supported: write a pattern for each length")
    }

    /// The labels and the map inside an element's brackets.
    fn filter(&mut self, element: ElementKind) -> Result<Filter, Error> {
        let labels = if self.eat(":") { self.labels()? } else { Vec::new() };
        if element == ElementKind::Edge && self.token.is("*") {
            return Err(self.variable_length());
        }
        let conditions = if self.eat("{") { self.map(element)? } else { Vec::new() };
        if self.token.is("WHERE") {
            return Err(self.error(self.token, "WHERE inside brackets is not supported: put it after MATCH"));
        }
        Ok(Filter { labels, conditions })
    }

    fn labels(&mut self) -> Result<Vec<Text>, Error> {
        let mut labels = Vec::new();
        loop {
            labels.push(match self.name() {
                Some(name) => name,
                // Labels in the graph format are numbers.
                None if self.token.kind == TokenKind::Number => self.advance().text.into(),
                None if ["!", "%", "("].iter().any(|symbol| self.token.is(symbol)) => {
                    return Err(self.error(self.token, "label expressions other than A|B are not supported"));
                }
                None => return Err(self.unexpected("a label")),
            });
            if !self.eat("|") {
                break;
            }
            self.eat(":");
        }
        if self.token.is(":") || self.token.is("&") {
            let cause = "several labels at once are not supported, as an element has only one; for either of them write A|B";
            return Err(self.error(self.token, cause));
        }
        labels.sort();
        labels.dedup();
        Ok(labels)
    }

    /// A map's values are trees of their own, so their nesting counts from zero. They hold no
    /// edge test and so no further map.
    fn map(&mut self, element: ElementKind) -> Result<Vec<Condition>, Error> {
        let outer_nesting = std::mem::take(&mut self.nesting);
        self.in_map = true;
        let conditions = self.separated("}", |parser| {
            let key = parser.name().ok_or_else(|| parser.unexpected("a property name"))?;
            parser.expect(":")?;
            let start = parser.token;
            let value = parser.expression()?;
            let property = Expr::Read(Subject::This, element.field(key));
            Ok(Condition { expr: parser.binary(start, Binary::Equal, property, value)?, inline: true })
        });
        (self.nesting, self.in_map) = (outer_nesting, false);
        conditions
    }

    /// Refuses to read an element inside a map.
    pub(super) fn outside_map(&self) -> Result<(), Error> {
        let cause = "a value in {...} must be a constant, with text in quotes; compare elements in WHERE";
        if self.in_map { Err(self.error(self.token, cause)) } else { Ok(()) }
    }

    /// Whether the `(` at hand opens a path and not a bracketed expression.
    pub(super) fn at_edge_test(&self) -> bool {
        let mut ahead = self.upcoming().skip(1).peekable();
        ahead.next_if(Token::is_name);
        let mut take = |spelling| ahead.next_if(|token| token.is(spelling)).is_some();
        if take(":") || take("{") {
            return true;
        }
        take(")") && {
            take("<");
            take("-") && (take("-") || take("["))
        }
    }

    /// A path between variables of `MATCH`, which is true if each of its edges is there.
    pub(super) fn edge_test(&mut self) -> Result<Expr, Error> {
        let start = self.token;
        let mut left = self.bound_vertex()?;
        let mut probes = Vec::new();
        while probes.is_empty() || self.at_arrow() {
            let arrow = self.arrow()?;
            if arrow.name.is_some() {
                return Err(self.error(start, "an edge in WHERE cannot be named"));
            }
            let right = self.bound_vertex()?;
            probes.push(Expr::Probe(self.query.probes.len()));
            self.query.probes.push(arrow.between(left, right));
            self.query.check_size().map_err(|error| self.locate(start, error))?;
            left = right;
        }
        self.chain(start, Connective::And, probes)
    }

    fn at_arrow(&self) -> bool {
        let mut ahead = self.upcoming().peekable();
        ahead.next_if(|token| token.is("<"));
        ahead.next().is_some_and(|token| token.is("-"))
            && ahead.next().is_some_and(|token| token.is("-") || token.is("["))
    }

    fn bound_vertex(&mut self) -> Result<usize, Error> {
        self.expect("(")?;
        let start = self.token;
        let subject = if self.token.is_name() { Some(self.subject()?) } else { None };
        match subject {
            Some(Subject::Vertex(index)) if self.eat(")") => Ok(index),
            _ => Err(self.error(
                start,
                "an edge in WHERE must join two variables of MATCH, as in NOT (a)-->(b); \
                 unnamed vertices, labels and maps are not supported there",
            )),
        }
    }
}
