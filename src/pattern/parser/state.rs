//! The parser's state, and the steps over tokens that every rule of the grammar takes.

use foldhash::HashMap;

use super::lexer::{Lexer, Token, TokenKind};
use super::literal;
use crate::Error;
use crate::graph::Text;
use crate::pattern::{Query, Subject};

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

pub(super) struct QueryParser<'a> {
    /// The next token to be taken. The lexer stands after it.
    pub(super) token: Token<'a>,
    pub(super) lexer: Lexer<'a>,
    /// Variables are in order of appearance, and every edge test of `WHERE` is a probe.
    pub(super) query: Query,
    pub(super) names: HashMap<Text, Subject>,
    pub(super) unnamed: Vec<usize>,
    pub(super) regexes: literal::Regexes,
    pub(super) nesting: usize,
    pub(super) in_map: bool,
}

impl<'a> QueryParser<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let mut lexer = Lexer::new(text);
        Self {
            token: lexer.next_token(),
            lexer,
            query: Query::default(),
            names: HashMap::default(),
            unnamed: Vec::new(),
            regexes: literal::Regexes::default(),
            nesting: 0,
            in_map: false,
        }
    }

    pub(super) fn advance(&mut self) -> Token<'a> {
        std::mem::replace(&mut self.token, self.lexer.next_token())
    }

    /// The tokens from the current one on, without end.
    pub(super) fn upcoming(&self) -> impl Iterator<Item = Token<'a>> + use<'a> {
        let mut lexer = self.lexer;
        std::iter::once(self.token).chain(std::iter::repeat_with(move || lexer.next_token()))
    }

    pub(super) fn second(&self) -> Token<'a> {
        { self.lexer }.next_token()
    }

    pub(super) fn eat(&mut self, spelling: &str) -> bool {
        let found = self.token.is(spelling);
        if found {
            self.advance();
        }
        found
    }

    pub(super) fn expect(&mut self, spelling: &str) -> Result<(), Error> {
        if self.eat(spelling) { Ok(()) } else { Err(self.unexpected(&format!("`{spelling}`"))) }
    }

    pub(super) fn name(&mut self) -> Option<Text> {
        self.token.is_name().then(|| {
            let token = self.advance();
            if token.kind == TokenKind::Word {
                token.text.into()
            } else {
                token.inside().replace("``", "`").into()
            }
        })
    }

    pub(super) fn error(&self, at: Token<'_>, cause: impl Into<String>) -> Error {
        self.locate(at, Error::new(cause))
    }

    pub(super) fn locate(&self, at: Token<'_>, error: Error) -> Error {
        let (line, column) = self.lexer.position(at.offset);
        error.at(format_args!("line {line}, column {column}"))
    }

    pub(super) fn unexpected(&self, expected: &str) -> Error {
        let token = self.token;
        let clause =
            OTHER_CLAUSES.iter().find(|clause| clause.split(' ').next().is_some_and(|word| token.is(word)));
        let cause = match (token.kind, clause) {
            (_, Some(clause)) => format!("{clause} is not supported: a pattern is MATCH and WHERE alone"),
            (TokenKind::End, _) => format!("expected {expected}, but the pattern ends here"),
            (TokenKind::Unclosed, _) if token.text.starts_with('/') => "this comment is never closed".into(),
            (TokenKind::Unclosed, _) => "this quote is never closed".into(),
            _ if token.is("$") => "parameters are not supported: write the value itself".into(),
            _ if token.is("^") => "the power operator ^ is not supported".into(),
            _ => format!("expected {expected}, found {:?}", token.text.chars().take(40).collect::<String>()),
        };
        self.error(token, cause)
    }
}
