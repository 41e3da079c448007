//! A query as a graph of coloured nodes and links, whose automorphisms are its symmetries.
//!
//! The first nodes are the variables. Joint conditions add a node per different subexpression
//! and per edge that they read. No two of those have both the same colour and the same operands,
//! so where the variables go settles where they go.

use foldhash::HashMap;

use crate::graph::Text;
use crate::pattern::condition::{Binary, Connective, Constant, Expr, Field, Unary};
use crate::pattern::{Filter, PatternEdge, Query, Subject};

pub(super) struct Diagram {
    pub(super) variables: usize,
    pub(super) colours: Vec<u32>,
    /// Per node, its (neighbour, link colour) pairs, sorted. Both ends list each link.
    pub(super) links: Vec<Vec<(usize, u32)>>,
}

/// What a colour stands for.
#[derive(PartialEq, Eq, Hash)]
enum Meaning<'a> {
    Labels(&'a [Text]),
    Filter(&'a Filter),
    Absent(&'a Filter),
    /// An edge that a joint condition reads, numbered among its equal parallel edges.
    ReadEdge(&'a Filter, usize),
    Probe(&'a Filter),
    Constant(&'a Constant),
    Read(&'a Field),
    List,
    Unary(&'a Unary),
    Binary(Binary),
    Chain(Connective),
    /// An operand's place (0 if order does not matter) and its number among equal operands.
    Operand(usize, usize),
    Conjunct,
}

#[derive(Clone, Copy, PartialEq)]
enum Order {
    Matters,
    Free,
}

struct Builder<'a> {
    query: &'a Query,
    undirected: bool,
    diagram: Diagram,
    palette: HashMap<Meaning<'a>, u32>,
    /// The node of each (colour, order matters, operands).
    terms: HashMap<(u32, bool, Vec<usize>), usize>,
    read_edges: HashMap<usize, usize>,
}

impl Diagram {
    pub(super) fn of_structure(query: &Query, undirected: bool) -> Self {
        let mut builder = Builder::new(query, undirected, |filter| Meaning::Labels(&filter.labels));
        for edge in &query.edges {
            builder.link_ends(edge, Meaning::Labels(&edge.filter.labels));
        }
        builder.finish()
    }

    pub(super) fn of_query(query: &Query, undirected: bool) -> Self {
        let mut builder = Builder::new(query, undirected, Meaning::Filter);
        let read: foldhash::HashSet<_> =
            query.joint.iter().flat_map(|condition| condition.subjects()).collect();
        let mut parallel = HashMap::default();
        for (index, edge) in query.edges.iter().enumerate() {
            if read.contains(&Subject::Edge(index)) {
                let (order, ends) = builder.ends(edge);
                let rank = parallel.entry((order == Order::Free, ends, &edge.filter)).or_insert(0);
                *rank += 1;
                let node = builder.term(Meaning::ReadEdge(&edge.filter, *rank), order, ends.into());
                builder.read_edges.insert(index, node);
            } else {
                builder.link_ends(edge, Meaning::Filter(&edge.filter));
            }
        }
        for edge in &query.absent {
            builder.link_ends(edge, Meaning::Absent(&edge.filter));
        }
        for condition in &query.joint {
            let root = builder.expression(&condition.expr);
            builder.link(root, root, Order::Free, Meaning::Conjunct);
        }
        builder.finish()
    }

    /// Whether a permutation of the nodes keeps every colour and link.
    pub(super) fn is_kept_by(&self, to: &[usize]) -> bool {
        (0..to.len()).filter(|&node| to[node] != node).all(|node| {
            let image = &self.links[to[node]];
            self.colours[node] == self.colours[to[node]]
                && self.links[node]
                    .iter()
                    .all(|&(other, colour)| image.binary_search(&(to[other], colour)).is_ok())
        })
    }
}

impl<'a> Builder<'a> {
    fn new(query: &'a Query, undirected: bool, meaning: fn(&'a Filter) -> Meaning<'a>) -> Self {
        let diagram = Diagram { variables: query.variables.len(), colours: Vec::new(), links: Vec::new() };
        let (palette, terms, read_edges) = Default::default();
        let mut builder = Self { query, undirected, diagram, palette, terms, read_edges };
        for variable in &query.variables {
            let colour = builder.colour(meaning(&variable.filter));
            builder.node(colour);
        }
        builder
    }

    fn finish(mut self) -> Diagram {
        for links in &mut self.diagram.links {
            links.sort_unstable();
            links.dedup();
        }
        self.diagram
    }

    fn colour(&mut self, meaning: Meaning<'a>) -> u32 {
        let next = self.palette.len() as u32;
        *self.palette.entry(meaning).or_insert(next)
    }

    fn node(&mut self, colour: u32) -> usize {
        self.diagram.colours.push(colour);
        self.diagram.links.push(Vec::new());
        self.diagram.links.len() - 1
    }

    fn link(&mut self, from: usize, to: usize, order: Order, meaning: Meaning<'a>) {
        let colour = 3 * self.colour(meaning);
        let (forward, backward) =
            if order == Order::Free { (colour, colour) } else { (colour + 1, colour + 2) };
        self.diagram.links[from].push((to, forward));
        self.diagram.links[to].push((from, backward));
    }

    fn ends(&self, edge: &PatternEdge) -> (Order, [usize; 2]) {
        if edge.either || self.undirected || edge.src == edge.dst {
            (Order::Free, [edge.src.min(edge.dst), edge.src.max(edge.dst)])
        } else {
            (Order::Matters, [edge.src, edge.dst])
        }
    }

    fn link_ends(&mut self, edge: &PatternEdge, meaning: Meaning<'a>) {
        let (order, [src, dst]) = self.ends(edge);
        self.link(src, dst, order, meaning);
    }

    /// The one node that stands for `meaning` applied to `operands`.
    fn term(&mut self, meaning: Meaning<'a>, order: Order, mut operands: Vec<usize>) -> usize {
        if order == Order::Free {
            operands.sort_unstable();
        }
        let key = (self.colour(meaning), order == Order::Matters, operands);
        if let Some(&node) = self.terms.get(&key) {
            return node;
        }
        let node = self.node(key.0);
        let mut repeat = 0;
        for (index, &operand) in key.2.iter().enumerate() {
            repeat = if index > 0 && key.2[index - 1] == operand { repeat + 1 } else { 0 };
            let place = if order == Order::Free { 0 } else { index + 1 };
            self.link(node, operand, Order::Matters, Meaning::Operand(place, repeat));
        }
        self.terms.insert(key, node);
        node
    }

    fn expression(&mut self, expr: &'a Expr) -> usize {
        let mut operands: Vec<_> = expr.operands().iter().map(|operand| self.expression(operand)).collect();
        let (meaning, order) = match expr {
            Expr::Constant(constant) => (Meaning::Constant(constant), Order::Matters),
            Expr::Read(subject, field) => {
                operands.push(match subject {
                    Subject::Vertex(variable) => *variable,
                    Subject::Edge(edge) => self.read_edges[edge],
                    Subject::This => unreachable!("a joint condition names its elements"),
                });
                (Meaning::Read(field), Order::Matters)
            }
            Expr::Probe(index) => {
                let edge = &self.query.probes[*index];
                let (order, ends) = self.ends(edge);
                operands.extend(ends);
                (Meaning::Probe(&edge.filter), order)
            }
            Expr::List(_) => (Meaning::List, Order::Matters),
            Expr::Unary(op, _) => (Meaning::Unary(op), Order::Matters),
            Expr::Chain(connective, _) => (Meaning::Chain(*connective), Order::Free),
            Expr::Binary(op @ (Binary::Equal | Binary::NotEqual | Binary::Multiply), _) => {
                (Meaning::Binary(*op), Order::Free)
            }
            Expr::Binary(op @ (Binary::Greater | Binary::GreaterOrEqual), _) => {
                operands.reverse();
                let mirrored = if *op == Binary::Greater { Binary::Less } else { Binary::LessOrEqual };
                (Meaning::Binary(mirrored), Order::Matters)
            }
            Expr::Binary(op, _) => (Meaning::Binary(*op), Order::Matters),
        };
        self.term(meaning, order, operands)
    }
}
