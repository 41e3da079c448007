//! The tests: first each kind of condition, then each kind of stream under all of them.

use super::conditions::Topic::{self, *};
use super::stream::Traffic;
use super::{Payments, Shape};
use crate::BINDINGS;
use crate::drive::check;
use crate::query::Semantics::*;

const PATH: Shape = &[(0, 1), (1, 2)];
const RETURN: Shape = &[(0, 1), (1, 0)];
const TWICE: Shape = &[(0, 1), (0, 1)];
const FAN_IN: Shape = &[(1, 0), (2, 0)];
const FAN_OUT: Shape = &[(0, 1), (0, 2)];
const RING: Shape = &[(0, 1), (1, 2), (2, 0)];
const SHORTCUT: Shape = &[(0, 1), (1, 2), (0, 2)];
const LONG_PATH: Shape = &[(0, 1), (1, 2), (2, 3)];
const LONG_RING: Shape = &[(0, 1), (1, 2), (2, 3), (3, 0)];
const DIAMOND: Shape = &[(0, 1), (1, 3), (0, 2), (2, 3)];

const EVERY_TOPIC: &[&[Topic]] = &[
    &[Order, Gap],
    &[Equality],
    &[Order, Product],
    &[Implied],
    &[Gap, Account],
    &[Order, Sum],
    &[Logic],
    &[Quotient, Range],
    &[Near, Order],
    &[Order, Absence],
];

/// New payments in time order and nothing else, which is what an engine's fastest path is for.
const STEADY: Traffic = Traffic {
    updates: 0,
    removals: 0,
    vertex_changes: 0,
    batches: 0,
    leaps: 0,
    ties: 30,
    late: 0,
    bare: 0,
    oddities: 0,
};

const UNRULY: Traffic = Traffic {
    updates: 10,
    removals: 8,
    vertex_changes: 6,
    batches: 4,
    leaps: 1,
    ties: 35,
    late: 12,
    bare: 8,
    oddities: 6,
};

const USUAL: Payments = Payments {
    shapes: &[
        PATH, PATH, RETURN, TWICE, FAN_IN, FAN_OUT, RING, RING, RING, SHORTCUT, LONG_PATH, LONG_RING, DIAMOND,
    ],
    topics: EVERY_TOPIC,
    semantics: &[Isomorphism],
    traffic: STEADY,
    distinct: 15,
    window: 65,
    undirected: 0,
    either: 0,
};

fn check_conditions(topics: &'static [&'static [Topic]]) {
    check(&Payments { topics, ..USUAL }, 4);
    check(&Payments { topics, traffic: UNRULY, ..USUAL }, 2);
}

fn check_traffic(traffic: Traffic, window: u8) {
    check(&Payments { traffic, window, ..USUAL }, 5);
}

#[test]
fn time_order_and_time_bounds() {
    check_conditions(&[&[Order], &[Order, Gap], &[Gap], &[Gap, Gap]]);
}

#[test]
fn sums_and_distances() {
    check_conditions(&[&[Sum], &[Near], &[Sum, Order], &[Near, Sum]]);
}

#[test]
fn products_and_quotients() {
    check_conditions(&[&[Product], &[Quotient], &[Product, Order], &[Quotient, Gap]]);
}

#[test]
fn equalities() {
    check_conditions(&[&[Equality], &[Account], &[Equality, Order], &[Account, Equality]]);
}

#[test]
fn ranges_and_the_bounds_they_imply() {
    check_conditions(&[&[Implied], &[Range, Near], &[Implied, Order], &[Range, Equality]]);
}

#[test]
fn or_and_not() {
    check_conditions(&[&[Logic], &[Logic, Order], &[Logic, Logic], &[Absence, Gap]]);
}

#[test]
fn missing_values_and_text_among_numbers() {
    check_traffic(Traffic { oddities: 25, ..STEADY }, 60);
}

#[test]
fn ties_in_time() {
    let topics: &[&[_]] = &[&[Order], &[Order, Gap], &[Gap, Equality]];
    check(&Payments { topics, traffic: Traffic { ties: 85, leaps: 2, ..STEADY }, ..USUAL }, 3);
}

#[test]
fn late_edges() {
    check_traffic(Traffic { late: 40, ..STEADY }, 70);
}

#[test]
fn updates_of_time_and_properties() {
    check_traffic(Traffic { updates: 40, ..STEADY }, 60);
}

#[test]
fn removals_with_and_without_id() {
    check_traffic(Traffic { removals: 25, updates: 5, ..STEADY }, 30);
}

#[test]
fn bare_edges_among_rich_ones() {
    let traffic = Traffic { bare: 45, removals: 15, updates: 10, ..STEADY };
    let topics: &[&[_]] = &[&[], &[Order], &[Logic], &[Range], &[Equality]];
    check(&Payments { topics, traffic, window: 35, ..USUAL }, 5);
}

#[test]
fn vertices_change_and_go() {
    let topics: &[&[_]] = &[&[Account], &[Order], &[Account, Order], &[Product]];
    check(&Payments { topics, traffic: Traffic { vertex_changes: 20, ..STEADY }, window: 40, ..USUAL }, 5);
}

#[test]
fn many_edges_expire_at_once() {
    check_traffic(Traffic { leaps: 3, ties: 60, ..STEADY }, 100);
}

#[test]
fn distinct_rings_in_time_order() {
    let topics: &[&[_]] = &[&[Order], &[Order, Gap], &[Order], &[Order, Product]];
    let rings = Payments { shapes: &[RING, RING, RETURN, LONG_RING], topics, distinct: 100, ..USUAL };
    check(&rings, 4);
    check(&Payments { traffic: UNRULY, undirected: 30, ..rings }, 3);
}

#[test]
fn undirected_and_either_way() {
    check(&Payments { undirected: 100, ..USUAL }, 2);
    check(&Payments { either: 50, undirected: 30, traffic: UNRULY, ..USUAL }, 3);
}

#[test]
fn homomorphism() {
    check(&Payments { semantics: &[Homomorphism], ..USUAL }, 2);
    check(&Payments { semantics: &[Homomorphism], either: 15, traffic: UNRULY, ..USUAL }, 3);
}

#[test]
fn everything_at_once() {
    check(
        &Payments { semantics: BINDINGS, traffic: UNRULY, distinct: 40, undirected: 20, either: 10, ..USUAL },
        10,
    );
}
