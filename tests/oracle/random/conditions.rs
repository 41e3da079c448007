//! Random `WHERE` clauses.

use super::Maker;
use crate::query::{Element, Query, Term, Test};
use crate::value::Value;

const OPERATORS: [&str; 6] = ["=", "<>", "<", "<=", ">", ">="];

/// What a test may be about.
#[derive(Clone, Copy)]
struct Reach<'a> {
    elements: &'a [Element],
    /// How many variables edge tests choose from. With none there are no edge tests.
    variables: usize,
}

impl Maker<'_> {
    pub(super) fn tests(&mut self, query: &Query) -> Vec<Test> {
        let vertices = query.variables.keys().map(|&variable| Element::Vertex(variable));
        let elements: Vec<_> = vertices.chain((0..query.arrows.len()).map(Element::Edge)).collect();
        let variables = query.variables.len();
        let mut tests = Vec::new();
        for _ in 0..self.pick(&[0, 1, 1, 1, 2, 2, 3]) {
            let one = [self.pick(&elements)];
            let joint = query.semantics.binds() && self.chance(65);
            let reach = if joint {
                Reach { elements: &elements, variables }
            } else {
                Reach { elements: &one, variables: 0 }
            };
            let mut pending = vec![self.test(reach, 2)];
            while let Some(test) = pending.pop() {
                match test {
                    Test::And(parts) => pending.extend(*parts),
                    other => tests.push(other),
                }
            }
        }
        if query.semantics.binds() && self.chance(25) {
            tests.push(Test::Not(Box::new(self.edge_test(variables))));
        }
        if query.semantics.binds() && self.chance(15) {
            tests.extend(self.alike_for_all(query));
        }
        tests
    }

    /// The same comparison of each variable, or of each edge, with the first variable. It keeps
    /// the symmetries that fix that one.
    fn alike_for_all(&mut self, query: &Query) -> Vec<Test> {
        let op = self.pick(&["<=", ">=", "<>"]);
        let others: Vec<_> = if self.chance(50) {
            (1..query.variables.len()).map(Element::Vertex).collect()
        } else {
            (0..query.arrows.len()).map(Element::Edge).collect()
        };
        others
            .into_iter()
            .map(|other| Test::Compare(Term::W(other), op, Term::W(Element::Vertex(0))))
            .collect()
    }

    fn test(&mut self, reach: Reach<'_>, depth: usize) -> Test {
        let (element, other, op) =
            (self.pick(reach.elements), self.pick(reach.elements), self.pick(&OPERATORS));
        let number = |number| Term::Constant(Value::Whole(number));
        match (self.rng.u8(..if depth == 0 { 14 } else { 21 }), element, other) {
            (0..3, Element::Edge(first), Element::Edge(second)) if first != second => {
                let gap = Term::Ts(second).with('-', Term::Ts(first));
                self.pick(&[
                    Test::Compare(Term::Ts(first), op, Term::Ts(second)),
                    Test::Compare(gap, "<=", number(4)),
                ])
            }
            (0, Element::Edge(name), _) => Test::Compare(Term::Ts(name), op, number(1015)),
            (0..3, ..) if element != other => Test::Compare(Term::W(element), op, Term::W(other)),
            (3, ..) => Test::Compare(
                Term::W(element),
                op,
                Term::Constant(Value::Float(0.5)).with('*', Term::W(other)),
            ),
            (4, ..) => Test::Compare(Term::Id(element), op, Term::Id(other)),
            (5, ..) => Test::In(Term::W(element), vec![self.value(), self.value()]),
            (6, ..) => Test::Not(Box::new(Test::IsNull(self.pick(&[Term::W(element), Term::Id(element)])))),
            (7, ..) => {
                self.pick(&[Test::IsDigits(Term::Id(element)), Test::StartsWith(Term::Id(element), "1")])
            }
            (8..11, ..) if reach.variables > 0 => self.edge_test(reach.variables),
            (..14, ..) => Test::Compare(Term::W(element), op, Term::Constant(self.value())),
            (14..16, ..) => Test::Not(Box::new(self.test(reach, depth - 1))),
            (16, ..) => Test::And(Box::new([(); 2].map(|()| self.test(reach, depth - 1)))),
            _ => Test::Or(Box::new([(); 2].map(|()| self.test(reach, depth - 1)))),
        }
    }

    fn edge_test(&mut self, variables: usize) -> Test {
        let (src, dst) = (self.rng.usize(..variables), self.rng.usize(..variables));
        Test::Edge(self.arrow(src, dst))
    }
}
