//! Events among three hubs, which pay each other all the time, and the accounts around them.

use std::sync::LazyLock;

use fastrand::Rng;

use super::{Draw, spell_id};
use crate::graph::{Change, Edge, Label, Properties, Props, Vertex};
use crate::value::Value;
use crate::world::Event;

/// How a stream departs from new payments in time order. The numbers are percentages.
#[derive(Clone, Copy, Debug)]
pub struct Traffic {
    /// Of events.
    pub updates: u8,
    pub removals: u8,
    pub vertex_changes: u8,
    pub batches: u8,
    /// Events that move the clock by a large part of the window, or by more.
    pub leaps: u8,
    /// Of payments, those with the time of the one before.
    pub ties: u8,
    /// Those from before the clock, and perhaps from before the window.
    pub late: u8,
    /// Those that lack some or all of id, time and properties.
    pub bare: u8,
    /// Of values, those that are missing, or of another type or size than the rest.
    pub oddities: u8,
}

const HUBS: usize = 3;
const TEXT_KEYS: [&str; 5] =
    ["EUR", "USD", "eur", "a-key-too-long-to-be-stored-inline", "a-key-too-long-to-be-stored-inlinE"];

static EDGE_IDS: LazyLock<Vec<String>> = LazyLock::new(|| (0..600).map(spell_id).collect());

pub struct Stream {
    traffic: Traffic,
    rng: Rng,
    /// The hubs come first.
    accounts: Vec<Vertex>,
    /// The percentage of payments that go round among the hubs.
    among_hubs: u8,
    window: Option<i64>,
    pub time: i64,
    pub amounts: std::ops::Range<i64>,
    /// Amounts that follow the time give each block of edges a narrow range.
    drift: i64,
    floats: u8,
    text_keys: bool,
    pub edge_label: Option<Label>,
    unused_ids: Vec<&'static str>,
    /// So that updates and removals mostly hit something.
    paid: Vec<Edge>,
}

impl Stream {
    pub fn new(traffic: Traffic, accounts: usize, window: Option<i64>, mut rng: Rng) -> Self {
        let mut accounts: Vec<_> = (0..accounts).collect();
        rng.shuffle(&mut accounts);
        // Ids of one spelling in rising order, or of all spellings in any.
        let mut unused_ids: Vec<_> = EDGE_IDS.iter().map(String::as_str).collect();
        if rng.chance(50) {
            rng.shuffle(&mut unused_ids);
        } else {
            unused_ids =
                (0..6).flat_map(|kind| unused_ids.iter().skip(kind).step_by(6).rev().copied()).collect();
            unused_ids.rotate_left(100 * rng.usize(..6));
        }
        Self {
            traffic,
            accounts,
            among_hubs: rng.pick(&[25, 45, 60]),
            window,
            time: rng.pick(&[1000, 1_700_000_000]),
            amounts: rng.pick(&[0..12, 1..40, -12..13, 240..280]),
            drift: rng.pick(&[0, 0, 0, 1, -1]),
            floats: rng.pick(&[0, 0, 0, 30, 100]),
            text_keys: rng.chance(50),
            edge_label: rng.pick(&[None, Some("x")]),
            unused_ids,
            paid: Vec::new(),
            rng,
        }
    }

    /// Most accounts with their properties, and the first payments.
    pub fn opening(&mut self, payments: usize) -> Vec<Change> {
        let mut changes = Vec::new();
        for vertex in 0..self.accounts.len() {
            if self.rng.chance(85) {
                changes.push(Change::AddVertex(vertex, Some("A"), self.props()));
            }
        }
        changes.extend((0..payments).map(|_| self.payment(true)));
        changes
    }

    pub fn event(&mut self) -> Event {
        if self.rng.chance(self.traffic.batches) {
            return Event::Batch((0..self.rng.usize(2..=6)).map(|_| Event::Data(self.change())).collect());
        }
        Event::Data(self.change())
    }

    fn change(&mut self) -> Change {
        let Traffic { updates, removals, vertex_changes, leaps, .. } = self.traffic;
        if self.rng.chance(leaps) {
            let window = self.window.unwrap_or(40);
            self.time += self.rng.pick(&[window / 3, window / 2, window - 1, window, 2 * window]);
            if self.rng.chance(50) { Change::Tick(self.time) } else { self.payment(false) }
        } else if self.rng.chance(vertex_changes) {
            self.vertex_change()
        } else if !self.paid.is_empty() && self.rng.chance(updates) {
            self.update()
        } else if !self.paid.is_empty() && self.rng.chance(removals) {
            let edge = self.earlier();
            let (label, id) =
                (edge.label.filter(|_| self.rng.chance(50)), edge.id.filter(|_| self.rng.chance(75)));
            Change::RemoveEdge(Edge { label, id, ts: None, ..edge })
        } else {
            self.payment(false)
        }
    }

    fn payment(&mut self, is_opening: bool) -> Change {
        let (src, dst) = self.ends();
        let label = if self.rng.chance(self.traffic.oddities) { Some("y") } else { self.edge_label };
        let mut edge =
            Edge { src, dst, label, id: self.unused_ids.pop(), ts: Some(self.stamp()), ..Edge::default() };
        let mut props = self.props();
        if self.traffic.updates > 0 && !self.paid.is_empty() && self.rng.chance(5) {
            // An id tells apart only the edges of one pair.
            edge.id = self.earlier().id;
        }
        if self.rng.chance(self.traffic.bare) {
            let needs_time = self.window.is_some() && !is_opening;
            edge.id = edge.id.filter(|_| self.rng.chance(15));
            edge.ts = edge.ts.filter(|_| needs_time || self.rng.chance(15));
            props = if self.rng.chance(15) { props } else { Props::Keep };
        }
        self.paid.push(edge);
        let relabel = self.traffic.vertex_changes / 3;
        Change::AddEdge(edge, [self.vertex_label(relabel), self.vertex_label(relabel)], props)
    }

    fn ends(&mut self) -> (Vertex, Vertex) {
        let hub = self.rng.usize(..HUBS);
        let [other, another] = [(); 2].map(|()| self.rng.usize(HUBS..self.accounts.len()));
        let (src, dst) = match self.rng.u8(..20) {
            _ if self.rng.chance(self.among_hubs) => {
                self.rng.pick(&[(0, 1), (0, 1), (0, 1), (1, 2), (1, 2), (2, 0)])
            }
            0..8 => (other, hub),
            8..16 => (hub, other),
            16..19 => (other, another),
            _ => (hub, self.rng.usize(..HUBS)),
        };
        (self.accounts[src], self.accounts[dst])
    }

    /// Often a recent one, which a window still holds.
    fn earlier(&mut self) -> Edge {
        let from = self.paid.len().saturating_sub(self.rng.pick(&[3, 30, usize::MAX]));
        self.rng.pick(&self.paid[from..])
    }

    /// Of the time, the properties or both. An earlier time must change nothing.
    fn update(&mut self) -> Change {
        let edge = self.earlier();
        let ts = match self.rng.u8(..10) {
            0..5 => Some(self.stamp()),
            5..7 => edge.ts.map(|ts| (ts + self.rng.i64(-6..=6)).min(self.time)),
            7 if self.window.is_none() => None,
            _ => edge.ts,
        };
        let props = if self.rng.chance(65) { self.props() } else { Props::Keep };
        Change::AddEdge(Edge { ts, ..edge }, [None; 2], props)
    }

    fn vertex_change(&mut self) -> Change {
        let among = self.rng.pick(&[HUBS, self.accounts.len(), self.accounts.len()]);
        let vertex = self.rng.pick(&self.accounts[..among]);
        match self.rng.u8(..10) {
            0 => Change::RemoveVertex(vertex),
            1..5 => Change::AddVertex(vertex, self.vertex_label(100), Props::Keep),
            _ => Change::AddVertex(vertex, self.vertex_label(30), self.props()),
        }
    }

    fn vertex_label(&mut self, percent: u8) -> Option<Label> {
        self.rng.chance(percent).then(|| self.rng.pick(&["A", "A", "B"]))
    }

    fn stamp(&mut self) -> i64 {
        if !self.rng.chance(self.traffic.ties) {
            self.time += 1;
        }
        if !self.rng.chance(self.traffic.late) {
            return self.time;
        }
        let (window, some) = (self.window.unwrap_or(60), self.rng.i64(2..30));
        self.time - self.rng.pick(&[1, some, some, some, window - 1, window, window + some])
    }

    fn props(&mut self) -> Props {
        let drift = self.drift * (self.paid.len() as i64 / 12);
        let whole = self.rng.i64(self.amounts.clone()) + drift;
        let fraction = self.rng.pick(&[0.0, 0.0, 0.5, 0.1]);
        let amount = if self.rng.chance(self.floats) {
            Value::Float(whole as f64 + fraction)
        } else {
            Value::Whole(whole)
        };
        let mut rng = self.rng.fork();
        let key = self.key(&mut rng);
        Props::Replace(Properties { w: self.or_odd(amount), k: self.or_odd(key) })
    }

    pub fn key(&self, rng: &mut Rng) -> Value {
        if self.text_keys { Value::Text(rng.pick(&TEXT_KEYS)) } else { Value::Whole(rng.i64(-1..4)) }
    }

    fn or_odd(&mut self, usual: Value) -> Option<Value> {
        use Value::{Float, Text, Whole};
        if !self.rng.chance(self.traffic.oddities) {
            return Some(usual);
        }
        let odd = [
            Text("EUR"),
            Text("t"),
            Whole(0),
            Whole(2),
            Float(2.0),
            Float(-0.0),
            Float(-2.5),
            Whole(1 << 40),
            Whole(-1 << 33),
        ];
        self.rng.chance(65).then(|| self.rng.pick(&odd))
    }
}
