//! A recursive-descent parser for Cypher's `MATCH` and `WHERE`.
//!
//! It recurses only into brackets, whose nesting is limited, and refuses a tree above the same
//! limit as it builds it. So no input can overflow the stack, here or in what walks the tree.

mod expression;
mod lexer;
mod literal;
mod path;
mod state;
mod types;

use lexer::TokenKind;
pub(super) use lexer::is_word;
use state::QueryParser;

use super::condition::{Connective, Expr, Unary};
use super::{Condition, Filter, Query, Subject};
use crate::Error;
use crate::graph::Text;

impl Query {
    /// Parses Cypher. The result may still fail [`Pattern::validate`](super::Pattern::validate).
    pub(crate) fn parse(text: &str) -> Result<Self, Error> {
        let mut parser = QueryParser::new(text);
        let conjuncts = parser.clauses()?;
        parser.finish(conjuncts)
    }
}

impl QueryParser<'_> {
    /// Reads the whole text and returns the conjuncts of `WHERE`.
    fn clauses(&mut self) -> Result<Vec<Expr>, Error> {
        let mut conjuncts = Vec::new();
        self.eat("MATCH");
        let mut expected;
        loop {
            self.paths()?;
            expected = "an edge, a comma, WHERE or the end of the pattern";
            if self.eat("WHERE") {
                match self.condition()? {
                    Expr::Chain(Connective::And, operands) => conjuncts.extend(operands),
                    single => conjuncts.push(single),
                }
                expected = "an operator or the end of the pattern";
            }
            if !self.eat("MATCH") {
                break;
            }
        }
        if self.eat("RETURN") {
            self.return_all()?;
            expected = "the end of the pattern";
        }
        self.eat(";");
        if self.token.kind == TokenKind::End { Ok(conjuncts) } else { Err(self.unexpected(expected)) }
    }

    fn return_all(&mut self) -> Result<(), Error> {
        if self.eat("*") && !self.token.is(",") {
            return Ok(());
        }
        let mut ahead = self.upcoming().take_while(|token| token.kind != TokenKind::End).peekable();
        while let Some(token) = ahead.next() {
            if expression::is_aggregation(token) && ahead.peek().is_some_and(|next| next.is("(")) {
                return Err(self.refuse_function(token));
            }
        }
        Err(self.error(self.token, "only RETURN * is supported: a match always binds every vertex"))
    }

    /// Puts each conjunct where it is cheapest to test, and everything in its normal order.
    fn finish(mut self, conjuncts: Vec<Expr>) -> Result<Query, Error> {
        let free_names = (1..)
            .map(|number| Text::from(format!("_{number}")))
            .filter(|name| !self.names.contains_key(name));
        for (&index, name) in self.unnamed.iter().zip(free_names) {
            self.query.variables[index].name = name;
        }
        let mut query = self.query;
        let tests = std::mem::take(&mut query.probes);
        for expr in conjuncts {
            if let Expr::Unary(Unary::Not, operand) = &expr
                && let Expr::Probe(index) = **operand
            {
                query.absent.push(tests[index].clone());
                continue;
            }
            let mut condition = Condition { expr, inline: false };
            let filter = match (&condition.subjects()[..], condition.probes().is_empty()) {
                (&[Subject::Vertex(index)], true) => &mut query.variables[index].filter,
                (&[Subject::Edge(index)], true) => &mut query.edges[index].filter,
                _ => {
                    condition.expr.visit_mut(&mut |expr| {
                        if let Expr::Probe(index) = expr {
                            query.probes.push(tests[*index].clone());
                            *index = query.probes.len() - 1;
                        }
                    });
                    query.joint.push(condition);
                    continue;
                }
            };
            condition.replace_subjects(|_| Subject::This);
            filter.conditions.push(condition);
        }
        let edges = query.edges.iter_mut().chain(&mut query.absent).chain(&mut query.probes);
        let of_vertices = query.variables.iter_mut().map(|variable| &mut variable.filter);
        of_vertices.chain(edges.map(|edge| &mut edge.filter)).for_each(sort_conditions);
        query.sort_variables();
        query.check_size().map(|()| query)
    }
}

/// Of a condition that is both inline and in `WHERE`, the one in `WHERE` stays: edits heed it.
fn sort_conditions(filter: &mut Filter) {
    filter.conditions.sort_by(|a, b| (&a.expr, a.inline).cmp(&(&b.expr, b.inline)));
    filter.conditions.dedup();
}
