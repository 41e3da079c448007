//! Expressions, one function per level of precedence, loosest first.

use super::lexer::{Token, TokenKind};
use super::path::ElementKind;
use super::state::QueryParser;
use super::{literal, types};
use crate::Error;
use crate::pattern::Subject;
use crate::pattern::condition::{Binary, Connective, Constant, Expr, Field, Unary};
use crate::pattern::print::Identifier;

/// The limit on the nesting of brackets and on the height of an expression's tree.
const MAX_DEPTH: usize = 64;

const COMPARISONS: [Binary; 6] = [
    Binary::Equal,
    Binary::NotEqual,
    Binary::Less,
    Binary::LessOrEqual,
    Binary::Greater,
    Binary::GreaterOrEqual,
];

pub(super) fn is_aggregation(token: Token<'_>) -> bool {
    let functions = [
        "count",
        "sum",
        "avg",
        "min",
        "max",
        "collect",
        "stDev",
        "stDevP",
        "percentileCont",
        "percentileDisc",
    ];
    functions.iter().any(|name| token.is(name))
}

type Parsed = Result<Expr, Error>;

impl QueryParser<'_> {
    /// What follows `WHERE`.
    pub(super) fn condition(&mut self) -> Parsed {
        let start = self.token;
        let expr = self.expression()?;
        // A stray symbol after it is the real mistake, and the caller names that.
        if self.token.kind == TokenKind::End || self.token.kind == TokenKind::Word || self.token.is(";") {
            types::check_condition(&expr).map_err(|cause| self.error(start, cause))?;
        }
        Ok(expr)
    }

    pub(super) fn expression(&mut self) -> Parsed {
        self.joined(Connective::Or)
    }

    fn joined(&mut self, connective: Connective) -> Parsed {
        let first = self.token;
        let mut operands = Vec::new();
        loop {
            let start = self.token;
            let operand = match connective {
                Connective::Or => self.joined(Connective::Xor)?,
                Connective::Xor => self.joined(Connective::And)?,
                Connective::And => self.negation()?,
            };
            let more = self.eat(connective.spelling());
            if !more && operands.is_empty() {
                return Ok(operand);
            }
            types::check_condition(&operand).map_err(|cause| self.error(start, cause))?;
            operands.push(operand);
            if !more {
                return self.chain(first, connective, operands);
            }
        }
    }

    fn negation(&mut self) -> Parsed {
        let start = self.token;
        let mut count = 0;
        while !self.second().is(".") && self.eat("NOT") {
            count += 1;
        }
        (0..count).try_fold(self.comparison()?, |operand, _| self.unary(start, Unary::Not, operand))
    }

    /// As in Cypher, `a < b < c` is `a < b AND b < c`.
    fn comparison(&mut self) -> Parsed {
        if let Some(identity) = self.vertex_identity()? {
            return Ok(identity);
        }
        let start = self.token;
        let mut left = self.predicate()?;
        let mut links = Vec::new();
        loop {
            let at = self.token;
            let Some(op) = self.comparator() else { break };
            // A middle operand is copied, so one that holds a chain itself would double at each level.
            if !links.is_empty() && holds_chain(&left) {
                return Err(
                    self.error(at, "this chain of comparisons is too involved: join its parts with AND")
                );
            }
            let right = self.predicate()?;
            links.push(self.binary(at, op, left, right.clone())?);
            left = right;
        }
        if links.is_empty() { Ok(left) } else { self.chain(start, Connective::And, links) }
    }

    fn comparator(&mut self) -> Option<Binary> {
        if self.eat("!=") { Some(Binary::NotEqual) } else { self.operator(&COMPARISONS) }
    }

    /// `a = b` and `a <> b` between vertices, which is the same said of their ids.
    fn vertex_identity(&mut self) -> Result<Option<Expr>, Error> {
        let mut ahead = self.upcoming();
        let mut next = |test: &dyn Fn(Token<'_>) -> bool| ahead.next().is_some_and(test);
        let vertex = |token: Token<'_>| {
            let name = if token.kind == TokenKind::BackQuoted { token.inside() } else { token.text };
            token.is_name()
                && keyword_constant(token).is_none()
                && matches!(self.names.get(name), Some(Subject::Vertex(_)))
        };
        if !(next(&vertex)
            && next(&|token| ["=", "<>", "!="].iter().any(|op| token.is(op)))
            && next(&vertex)
            && next(&|token| !token.is(".")))
        {
            return Ok(None);
        }
        let left = Expr::Read(self.subject()?, Field::Id);
        let op = if self.advance().is("=") { Binary::Equal } else { Binary::NotEqual };
        Ok(Some(Expr::Binary(op, Box::new([left, Expr::Read(self.subject()?, Field::Id)]))))
    }

    fn predicate(&mut self) -> Parsed {
        let mut left = self.sum()?;
        loop {
            let at = self.token;
            left = match self.text_or_list_operator()? {
                Some(op) => {
                    let right = self.sum()?;
                    self.binary(at, op, left, right)?
                }
                None => match self.postfix()? {
                    Some(op) => self.unary(at, op, left)?,
                    None => return Ok(left),
                },
            };
        }
    }

    fn text_or_list_operator(&mut self) -> Result<Option<Binary>, Error> {
        for (word, op) in [("STARTS", Binary::StartsWith), ("ENDS", Binary::EndsWith)] {
            if self.eat(word) {
                return self.expect("WITH").map(|()| Some(op));
            }
        }
        if self.token.is("NOT") && self.second().is("IN") {
            return Err(self.error(self.token, "Cypher has no NOT IN: write NOT x IN [...]"));
        }
        Ok(self.operator(&[Binary::In, Binary::Contains]))
    }

    fn postfix(&mut self) -> Result<Option<Unary>, Error> {
        if self.eat("IS") {
            let op = if self.eat("NOT") { Unary::IsNotNull } else { Unary::IsNull };
            return self.expect("NULL").map(|()| Some(op));
        }
        if !self.eat("=~") {
            return Ok(None);
        }
        let token = self.token;
        if token.kind != TokenKind::Text {
            return Err(self.unexpected("a regular expression in quotes"));
        }
        self.advance();
        let regex = literal::text(token.inside()).and_then(|source| self.regexes.compile(source));
        regex.map(|regex| Some(Unary::Matches(regex))).map_err(|cause| self.error(token, cause))
    }

    fn sum(&mut self) -> Parsed {
        self.leaning_left(&[Binary::Add, Binary::Subtract], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.leaning_left(&[Binary::Multiply, Binary::Divide, Binary::Remainder], Self::signed)
    }

    fn leaning_left(&mut self, operators: &[Binary], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        loop {
            let at = self.token;
            let Some(op) = self.operator(operators) else { return Ok(left) };
            let right = operand(self)?;
            left = self.binary(at, op, left, right)?;
        }
    }

    fn operator(&mut self, among: &[Binary]) -> Option<Binary> {
        among.iter().copied().find(|op| self.eat(op.spelling()))
    }

    fn signed(&mut self) -> Parsed {
        let start = self.token;
        let mut minuses = 0;
        while self.token.is("-") || self.token.is("+") {
            minuses += usize::from(self.advance().is("-"));
        }
        let operand = if self.token.kind == TokenKind::Number {
            let token = self.advance();
            let sign = if std::mem::take(&mut minuses) % 2 == 1 { "-" } else { "" };
            Expr::Constant(literal::number(sign, token.text).map_err(|cause| self.error(token, cause))?)
        } else {
            self.atom()?
        };
        if self.token.is("[") || self.token.is(".") {
            return Err(self.error(self.token, "looking inside a list or an object is not supported"));
        }
        (0..minuses).try_fold(operand, |operand, _| match operand {
            // A negated number is written like a negative one, so it has to be one.
            Expr::Constant(Constant::Int(number)) => Ok(Expr::Constant(
                number.checked_neg().map_or(Constant::Float((-(number as f64)).to_bits()), Constant::Int),
            )),
            Expr::Constant(Constant::Float(bits)) => {
                Ok(Expr::Constant(Constant::Float((-f64::from_bits(bits)).to_bits())))
            }
            other => self.unary(start, Unary::Negate, other),
        })
    }

    fn atom(&mut self) -> Parsed {
        let start = self.token;
        if start.is("(") && self.at_edge_test() {
            self.edge_test()
        } else if start.is("(") {
            self.bracketed()
        } else if start.is("[") {
            let items = self.nested(|parser| parser.separated("]", Self::expression))?;
            self.within_depth(start, Expr::List(items))
        } else if start.is("abs") && self.second().is("(") {
            self.advance();
            let operand = self.bracketed()?;
            self.unary(start, Unary::Abs, operand)
        } else {
            self.leaf()
        }
    }

    fn bracketed(&mut self) -> Parsed {
        self.nested(|parser| {
            let inner = parser.expression()?;
            parser.expect(")").map(|()| inner)
        })
    }

    fn leaf(&mut self) -> Parsed {
        let (start, next) = (self.token, self.second());
        if start.kind == TokenKind::Text {
            self.advance();
            let text = literal::text(start.inside()).map_err(|cause| self.error(start, cause))?;
            return Ok(Expr::Constant(Constant::Text(text)));
        }
        if start.is_name() && next.is(".") {
            let subject = self.subject()?;
            self.advance();
            let key = self.name().ok_or_else(|| self.unexpected("a property name"))?;
            let element =
                if matches!(subject, Subject::Edge(_)) { ElementKind::Edge } else { ElementKind::Vertex };
            return Ok(Expr::Read(subject, element.field(key)));
        }
        if let Some(constant) = keyword_constant(start) {
            self.advance();
            return Ok(Expr::Constant(constant));
        }
        Err(self.refuse_leaf(start, next))
    }

    fn refuse_leaf(&mut self, start: Token<'_>, next: Token<'_>) -> Error {
        if start.is("{") {
            self.error(start, "maps are not supported as values")
        } else if !start.is_name() {
            self.unexpected("a value, a property such as a.size, or an edge such as (a)-->(b)")
        } else if start.is("CASE") {
            self.error(start, "CASE is not supported: use AND and OR")
        } else if next.is("(") || next.is("{") {
            self.refuse_function(start)
        } else if next.is(":") {
            self.error(start, "label tests in WHERE are not supported: put the label in MATCH, as in (a:A|B)")
        } else if next.is("IN") && !self.names.contains_key(start.text) {
            self.error(start, "list comprehensions are not supported")
        } else {
            let cause = format!("{0} alone is not a value: name a property, such as {0}.id", start.text);
            self.subject().err().unwrap_or_else(|| self.error(start, cause))
        }
    }

    pub(super) fn refuse_function(&self, name: Token<'_>) -> Error {
        let written = name.text;
        let cause = if is_aggregation(name) {
            format!("aggregation ({written}) is not supported")
        } else if name.is("exists") {
            "EXISTS is not supported: write (a)-->(b) or a.key IS NOT NULL".into()
        } else if name.is("id") || name.is("elementId") {
            format!("the function {written} is not supported: write a.id")
        } else {
            format!("the function {written} is not supported; abs is the only one")
        };
        self.error(name, cause)
    }

    /// Takes a name that `MATCH` has bound.
    pub(super) fn subject(&mut self) -> Result<Subject, Error> {
        self.outside_map()?;
        let start = self.token;
        let name = self.name().ok_or_else(|| self.unexpected("a variable"))?;
        self.names.get(&name).copied().ok_or_else(|| {
            let hint = if self.token.is(".") || self.token.is(")") { "" } else { "; text needs quotes" };
            self.error(start, format!("{} is not a variable of MATCH{hint}", Identifier(&name)))
        })
    }

    /// Takes the opening bracket at hand and parses what it holds.
    fn nested<T>(&mut self, inside: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        if self.nesting == MAX_DEPTH {
            return Err(self.too_deep(self.token));
        }
        self.advance();
        self.nesting += 1;
        let result = inside(self);
        self.nesting -= 1;
        result
    }

    /// Items between commas, up to and including the closing bracket.
    pub(super) fn separated<T>(
        &mut self,
        close: &str,
        item: impl Fn(&mut Self) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        let mut items = Vec::new();
        while !self.eat(close) {
            if !items.is_empty() && !self.eat(",") {
                return Err(self.unexpected(&format!("a comma or `{close}`")));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn unary(&self, at: Token<'_>, op: Unary, operand: Expr) -> Parsed {
        types::check_unary(&op, &operand).map_err(|cause| self.error(at, cause))?;
        self.within_depth(at, Expr::Unary(op, Box::new(operand)))
    }

    pub(super) fn binary(&self, at: Token<'_>, op: Binary, left: Expr, right: Expr) -> Parsed {
        types::check_binary(op, &left, &right).map_err(|cause| self.error(at, cause))?;
        self.within_depth(at, Expr::Binary(op, Box::new([left, right])))
    }

    /// Joins one or more operands, flattening chains of the same connective.
    pub(super) fn chain(&self, at: Token<'_>, connective: Connective, operands: Vec<Expr>) -> Parsed {
        let mut flat = Vec::with_capacity(operands.len());
        for operand in operands {
            match operand {
                Expr::Chain(inner, operands) if inner == connective => flat.extend(operands),
                other => flat.push(other),
            }
        }
        match <[Expr; 1]>::try_from(flat) {
            Ok([single]) => Ok(single),
            Err(flat) => self.within_depth(at, Expr::Chain(connective, flat)),
        }
    }

    /// The outermost `AND` is free: printing may put one over conjuncts that had none.
    fn within_depth(&self, at: Token<'_>, expr: Expr) -> Parsed {
        let outermost = self.nesting == 0 && matches!(expr, Expr::Chain(Connective::And, _));
        if expr.height() > MAX_DEPTH + usize::from(outermost) { Err(self.too_deep(at)) } else { Ok(expr) }
    }

    fn too_deep(&self, at: Token<'_>) -> Error {
        self.error(at, format!("the expression is nested too deeply: the limit is {MAX_DEPTH} levels"))
    }
}

fn keyword_constant(token: Token<'_>) -> Option<Constant> {
    let constants =
        [("null", Constant::Null), ("true", Constant::Bool(true)), ("false", Constant::Bool(false))];
    constants.into_iter().find(|(word, _)| token.is(word)).map(|(_, constant)| constant)
}

fn holds_chain(expr: &Expr) -> bool {
    matches!(expr, Expr::Chain(..)) || expr.operands().iter().any(holds_chain)
}
