//! The conditions that a planner may turn into bounds and look-ups, in many spellings.

use fastrand::Rng;

use super::Draw;
use super::stream::Stream;
use crate::query::{Arrow, Element, Query, Term, Test};
use crate::value::Value;

#[derive(Clone, Copy, Debug)]
pub enum Topic {
    /// All the edges are in time order.
    Order,
    /// Two edges are near or far in time.
    Gap,
    /// Two amounts are near each other.
    Near,
    Sum,
    Product,
    Quotient,
    /// Between two edges.
    Equality,
    /// An edge against a vertex.
    Account,
    /// One edge against constants.
    Range,
    /// A bound on one edge, which carries over to others.
    Implied,
    /// Other topics under `OR` and `NOT`, where their bounds no longer hold.
    Logic,
    /// An edge that must not be there.
    Absence,
}

const ORDERS: [&str; 4] = ["<", "<=", ">", ">="];

pub struct Writer<'a> {
    pub query: &'a Query,
    pub stream: &'a Stream,
    pub rng: &'a mut Rng,
}

fn whole(number: i64) -> Term {
    Term::Constant(Value::Whole(number))
}

fn float(number: f64) -> Term {
    Term::Constant(Value::Float(number))
}

fn amount(edge: usize) -> Term {
    Term::W(Element::Edge(edge))
}

fn key(edge: usize) -> Term {
    Term::K(Element::Edge(edge))
}

fn not(test: Test) -> Test {
    Test::Not(Box::new(test))
}

fn mirrored(op: &'static str) -> &'static str {
    ORDERS.iter().position(|&order| order == op).map_or(op, |index| ORDERS[index ^ 2])
}

fn negated(op: &'static str) -> &'static str {
    let other = if op == "=" { "<>" } else { "=" };
    ORDERS.iter().position(|&order| order == op).map_or(other, |index| ORDERS[3 - index])
}

impl Writer<'_> {
    pub fn tests(&mut self, topic: Topic) -> Vec<Test> {
        let [p, q, r] = self.edges();
        match topic {
            Topic::Order => self.order(),
            Topic::Gap => vec![self.gap(p.min(q), p.max(q))],
            Topic::Near => {
                let (distance, limit) =
                    (Term::Abs(Box::new(amount(p).with('-', amount(q)))), self.rng.i64(0..5));
                let (op, limit) = (self.rng.pick(&["<=", "<=", "<", ">"]), self.roughly(limit));
                vec![self.compare(distance, op, limit)]
            }
            Topic::Sum => vec![self.sum([p, q, r])],
            Topic::Product => self.product(p, q),
            Topic::Quotient => vec![self.quotient(p, q)],
            Topic::Equality => self.equality([p, q, r]),
            Topic::Account => vec![self.account(p)],
            Topic::Range => self.range(p),
            Topic::Implied => self.implied([p, q, r]),
            Topic::Logic => vec![self.logic(p)],
            Topic::Absence => {
                let Arrow { src, dst, .. } = self.query.arrows[p];
                vec![not(Test::Edge(Arrow { src: dst, dst: src, ..Arrow::default() }))]
            }
        }
    }

    /// Different ones, as far as the pattern has them.
    fn edges(&mut self) -> [usize; 3] {
        let mut edges: Vec<_> = (0..self.query.arrows.len()).collect();
        self.rng.shuffle(&mut edges);
        [0, 1, 2].map(|index| edges[index % edges.len()])
    }

    /// Written either way round, and now and then as the negation of its opposite.
    fn compare(&mut self, left: Term, op: &'static str, right: Term) -> Test {
        let (left, op, right) = if self.rng.bool() { (left, op, right) } else { (right, mirrored(op), left) };
        if self.rng.chance(10) {
            not(Test::Compare(left, negated(op), right))
        } else {
            Test::Compare(left, op, right)
        }
    }

    fn ordered(&mut self, left: Term, right: Term) -> Test {
        let op = self.rng.pick(&ORDERS);
        self.compare(left, op, right)
    }

    fn below(&mut self) -> &'static str {
        self.rng.pick(&["<", "<="])
    }

    fn either_way(&mut self, a: Term, op: char, b: Term) -> Term {
        if self.rng.bool() { a.with(op, b) } else { b.with(op, a) }
    }

    /// A bound on whole numbers need not be whole.
    fn roughly(&mut self, number: i64) -> Term {
        self.rng.pick(&[whole(number), whole(number), float(number as f64), float(number as f64 + 0.5)])
    }

    fn usual_amount(&mut self) -> i64 {
        let (low, high) = (self.stream.amounts.start, self.stream.amounts.end);
        (self.rng.i64(low..high) + self.rng.i64(low..high)) / 2
    }

    fn order(&mut self) -> Vec<Test> {
        let mut edges: Vec<_> = (0..self.query.arrows.len()).collect();
        if self.rng.chance(20) {
            self.rng.shuffle(&mut edges);
        }
        let ops: &[_] = self.rng.pick(&[&["<"][..], &["<"], &["<="], &["<", "<="], &[">", ">="]]);
        if self.rng.bool() {
            let rest = edges[1..].iter().map(|&edge| (self.rng.pick(ops), Term::Ts(edge)));
            return vec![Test::Chain(Term::Ts(edges[0]), rest.collect())];
        }
        let link = |pair: &[usize]| {
            let op = self.rng.pick(ops);
            self.compare(Term::Ts(pair[0]), op, Term::Ts(pair[1]))
        };
        edges.windows(2).map(link).collect()
    }

    fn gap(&mut self, first: usize, last: usize) -> Test {
        let (first, last, span) = (Term::Ts(first), Term::Ts(last), self.rng.pick(&[0, 1, 3, 6, 10, 20]));
        let (op, limit) = (self.rng.pick(&["<", "<=", "<=", "<=", ">", ">=", "="]), self.roughly(span));
        let (left, right) = match self.rng.u8(..8) {
            0 => (last.with('-', first), limit),
            1 => (last, self.either_way(first, '+', limit)),
            2 => (last.with('-', limit), first),
            3 => (whole(-span), first.with('-', last)),
            4 => (last.with('-', first).with('-', limit), whole(0)),
            5 => (last.with('-', first).with('/', whole(3)), whole(span / 3)),
            _ => (Term::Abs(Box::new(self.either_way(first, '-', last))), limit),
        };
        self.compare(left, op, right)
    }

    fn sum(&mut self, [p, q, r]: [usize; 3]) -> Test {
        let (usual, small) = (self.usual_amount(), self.rng.i64(-6..=6));
        let (left, right) = match self.rng.u8(..6) {
            0 => (amount(p).with('+', amount(q)), self.roughly(2 * usual)),
            1 => (amount(p).with('+', amount(q)), amount(r).with('+', whole(usual))),
            2 => (amount(p).with('-', amount(q)), self.roughly(small)),
            3 => (whole(2 * usual).with('-', amount(p)), amount(q)),
            4 => (Term::Negative(Box::new(amount(p))), whole(small).with('-', amount(q))),
            _ => (amount(p), self.either_way(amount(q), '+', float(small as f64 + 0.1))),
        };
        if self.rng.chance(25) { self.compare(left, "=", right) } else { self.ordered(left, right) }
    }

    fn product(&mut self, p: usize, q: usize) -> Vec<Test> {
        let (a, b) = self.rng.pick(&[(9, 10), (2, 1), (-1, -1), (-3, -2), (1, -1), (0, 1), (11, 10)]);
        let factor = self.rng.pick(&[0.9, 0.9, 0.5, 1.1, 0.1, -0.5, -1.0]);
        let scaled = self.either_way(float(factor), '*', amount(p));
        match self.rng.u8(..4) {
            0 => {
                let [left, right] =
                    [(a, p), (b, q)].map(|(by, edge)| self.either_way(whole(by), '*', amount(edge)));
                vec![self.ordered(left, right)]
            }
            1 => vec![self.ordered(scaled, amount(q))],
            2 => vec![self.ordered(scaled, amount(q).with('*', float(factor)))],
            _ => vec![Test::Chain(scaled, vec![(self.below(), amount(q)), (self.below(), amount(p))])],
        }
    }

    fn quotient(&mut self, p: usize, q: usize) -> Test {
        let (by, usual) = (self.rng.pick(&[2, 3, 5, -2, -3]), self.usual_amount());
        let (left, right) = match self.rng.u8(..7) {
            0 => (amount(p).with('/', whole(by)), amount(q).with('/', whole(by))),
            1 => (amount(p).with('/', whole(by)), whole(usual / by)),
            2 => (amount(p).with('/', whole(by)).with('*', whole(by)), amount(q)),
            3 => (amount(p).with('*', whole(9)).with('/', whole(10)), amount(q)),
            4 => (amount(p).with('/', float(by as f64)), amount(q).with('/', whole(by))),
            // The divisor may be zero, or of either sign.
            5 => (amount(p).with('/', amount(q)), self.rng.pick(&[whole(1), float(0.9)])),
            _ => (amount(p).with('%', whole(by)), amount(q).with('%', whole(by))),
        };
        if self.rng.chance(35) { self.compare(left, "=", right) } else { self.ordered(left, right) }
    }

    fn equality(&mut self, [p, q, r]: [usize; 3]) -> Vec<Test> {
        let id = |edge| Term::Id(Element::Edge(edge));
        match self.rng.u8(..10) {
            0..3 => vec![self.compare(key(p), "=", key(q))],
            3..5 => vec![self.compare(amount(p), "=", amount(q))],
            5 => vec![Test::Chain(key(p), vec![("=", key(q)), ("=", key(r))])],
            6 => vec![self.compare(key(p), "=", key(q)), self.compare(key(q), "<>", key(r))],
            7 => vec![self.compare(Term::Ts(p), "=", Term::Ts(q))],
            8 => vec![self.compare(key(p), "=", key(q)), self.compare(id(p), "<>", id(q))],
            _ => {
                let constant = Term::Constant(self.stream.key(self.rng));
                vec![self.compare(key(p), "=", key(q)), self.compare(key(p), "=", constant)]
            }
        }
    }

    fn account(&mut self, p: usize) -> Test {
        let [a, b] = [(); 2].map(|()| Element::Vertex(self.rng.usize(..self.query.variables.len())));
        match self.rng.u8(..7) {
            0..3 => self.compare(key(p), "=", Term::K(a)),
            3 => self.compare(amount(p), "=", Term::W(a)),
            4 => self.ordered(key(p), Term::K(a)),
            5 => self.ordered(amount(p), Term::W(a)),
            _ => self.ordered(amount(p).with('+', Term::W(a)), Term::W(b).with('*', whole(2))),
        }
    }

    fn range(&mut self, p: usize) -> Vec<Test> {
        let (term, low, width) = if self.rng.chance(70) {
            (amount(p), self.usual_amount() - 3, self.rng.i64(2..12))
        } else {
            (Term::Ts(p), self.stream.time + self.rng.i64(0..25), self.rng.i64(20..60))
        };
        let (low, high, ops) = (self.roughly(low), self.roughly(low + width), [self.below(), self.below()]);
        match self.rng.u8(..6) {
            0 | 1 => vec![Test::Chain(low, vec![(ops[0], term), (ops[1], high)])],
            2 | 3 => vec![self.compare(low, ops[0], term.clone()), self.compare(term, ops[1], high)],
            4 => vec![Test::In(key(p), vec![self.stream.key(self.rng), self.stream.key(self.rng)])],
            _ => {
                let constant = Term::Constant(self.stream.key(self.rng));
                vec![self.ordered(key(p), constant)]
            }
        }
    }

    fn implied(&mut self, [p, q, r]: [usize; 3]) -> Vec<Test> {
        let (op, usual) = (self.rng.pick(&ORDERS), self.usual_amount());
        if self.rng.chance(20) {
            let (moment, gap) = (whole(self.stream.time + self.rng.i64(15..50)), self.gap(p, q));
            return vec![self.compare(Term::Ts(p), op, moment), self.ordered(Term::Ts(q), Term::Ts(p)), gap];
        }
        let bound = self.roughly(usual);
        let mut tests = vec![self.compare(amount(p), op, bound)];
        for (from, to) in [(p, q), (q, r)].into_iter().take(self.query.arrows.len() - 1) {
            let (from, small) = (amount(from), self.rng.i64(-3..=3));
            let image = match self.rng.u8(..7) {
                0 => from,
                1 | 2 => self.either_way(float(0.9), '*', from),
                3 => from.with('+', whole(small)),
                4 => from.with('/', whole(4)).with('*', whole(4)),
                5 => whole(2 * usual).with('-', from),
                _ => from.with('*', float(-0.5)).with('+', whole(3 * usual / 2)),
            };
            // Against the bound's direction nothing follows, and an engine must not think so.
            let op = self.rng.pick(&[op, op, op, negated(mirrored(op)), mirrored(op), "="]);
            tests.push(self.compare(amount(to), op, image));
        }
        tests
    }

    fn logic(&mut self, p: usize) -> Test {
        use Topic::*;
        let [first, second] = [(); 2].map(|()| {
            let topic = self.rng.pick(&[Order, Gap, Near, Sum, Product, Equality, Account, Range, Implied]);
            let all = self.tests(topic).into_iter().reduce(|a, b| Test::And(Box::new([a, b])));
            all.expect("a topic gives a test")
        });
        let or = |a, b| Test::Or(Box::new([a, b]));
        match self.rng.u8(..7) {
            0 | 1 => or(first, second),
            2 => or(first, not(second)),
            3 => not(or(first, second)),
            4 => not(Test::And(Box::new([first, second]))),
            5 => or(Test::IsNull(amount(p)), first),
            _ => not(first),
        }
    }
}
