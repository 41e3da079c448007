//! A recursive-descent parser for Cypher's `MATCH` and `WHERE`.
//!
//! It recurses only into brackets, whose nesting is limited, and refuses a tree above the same
//! limit as it builds it. So no input can overflow the stack, here or in what walks the tree.

mod expression;
mod lexer;
mod literal;
mod path;
mod types;

use foldhash::HashMap;
pub(super) use lexer::is_word;
use lexer::{Kind, Lexer, Token};

use super::condition::{Connective, Expr, Unary};
use super::{Condition, Filter, Query, Subject};
use crate::Error;
use crate::graph::Text;

/// Cypher's other clauses, by their first word.
const OTHER_CLAUSES: [&str; 17] = [
    "OPTIONAL MATCH",
    "WITH",
    "UNWIND",
    "UNION",
    "ORDER BY",
    "SKIP",
    "LIMIT",
    "CALL",
    "CREATE",
    "MERGE",
    "SET",
    "DELETE",
    "DETACH DELETE",
    "REMOVE",
    "FOREACH",
    "LOAD CSV",
    "USE",
];

impl Query {
    /// Parses Cypher. The result may still fail [`Pattern::validate`](super::Pattern::validate).
    pub(crate) fn parse(text: &str) -> Result<Self, Error> {
        let mut lexer = Lexer::new(text);
        let mut parser = Parser {
            token: lexer.next_token(),
            lexer,
            query: Self::default(),
            names: HashMap::default(),
            unnamed: Vec::new(),
            regexes: literal::Regexes::default(),
            nesting: 0,
            in_map: false,
        };
        let conjuncts = parser.clauses()?;
        parser.finish(conjuncts)
    }
}

struct Parser<'a> {
    /// The next token to be taken. The lexer stands after it.
    token: Token<'a>,
    lexer: Lexer<'a>,
    /// Variables are in order of appearance, and every edge test of `WHERE` is a probe.
    query: Query,
    names: HashMap<Text, Subject>,
    unnamed: Vec<usize>,
    regexes: literal::Regexes,
    nesting: usize,
    in_map: bool,
}

impl<'a> Parser<'a> {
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
        if self.token.kind == Kind::End { Ok(conjuncts) } else { Err(self.unexpected(expected)) }
    }

    fn return_all(&mut self) -> Result<(), Error> {
        if self.eat("*") && !self.token.is(",") {
            return Ok(());
        }
        let mut ahead = self.upcoming().take_while(|token| token.kind != Kind::End).peekable();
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

    fn advance(&mut self) -> Token<'a> {
        std::mem::replace(&mut self.token, self.lexer.next_token())
    }

    /// The tokens from the current one on, without end.
    fn upcoming(&self) -> impl Iterator<Item = Token<'a>> + use<'a> {
        let mut lexer = self.lexer;
        std::iter::once(self.token).chain(std::iter::repeat_with(move || lexer.next_token()))
    }

    fn second(&self) -> Token<'a> {
        { self.lexer }.next_token()
    }

    fn eat(&mut self, spelling: &str) -> bool {
        let found = self.token.is(spelling);
        if found {
            self.advance();
        }
        found
    }

    fn expect(&mut self, spelling: &str) -> Result<(), Error> {
        if self.eat(spelling) { Ok(()) } else { Err(self.unexpected(&format!("`{spelling}`"))) }
    }

    fn name(&mut self) -> Option<Text> {
        self.token.is_name().then(|| {
            let token = self.advance();
            if token.kind == Kind::Word {
                token.text.into()
            } else {
                token.inside().replace("``", "`").into()
            }
        })
    }

    fn error(&self, at: Token<'_>, cause: impl Into<String>) -> Error {
        self.locate(at, Error::new(cause))
    }

    fn locate(&self, at: Token<'_>, error: Error) -> Error {
        let (line, column) = self.lexer.position(at.offset);
        error.at(format_args!("line {line}, column {column}"))
    }

    fn unexpected(&self, expected: &str) -> Error {
        let token = self.token;
        let clause =
            OTHER_CLAUSES.iter().find(|clause| clause.split(' ').next().is_some_and(|word| token.is(word)));
        let cause = match (token.kind, clause) {
            (_, Some(clause)) => format!("{clause} is not supported: a pattern is MATCH and WHERE alone"),
            (Kind::End, _) => format!("expected {expected}, but the pattern ends here"),
            (Kind::Unclosed, _) if token.text.starts_with('/') => "this comment is never closed".into(),
            (Kind::Unclosed, _) => "this quote is never closed".into(),
            _ if token.is("$") => "parameters are not supported: write the value itself".into(),
            _ if token.is("^") => "the power operator ^ is not supported".into(),
            _ => format!("expected {expected}, found {:?}", token.text.chars().take(40).collect::<String>()),
        };
        self.error(token, cause)
    }
}

/// Of a condition that is both inline and in `WHERE`, the one in `WHERE` stays: edits heed it.
fn sort_conditions(filter: &mut Filter) {
    filter.conditions.sort_by(|a, b| (&a.expr, a.inline).cmp(&(&b.expr, b.inline)));
    filter.conditions.dedup();
}
