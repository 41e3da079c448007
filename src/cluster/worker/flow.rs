//! The one differential dataflow: the arrangement of all sides, and the fixpoint of all simulations.
//!
//! Patterns are data in it, so it is built once. Each event has a time of its own, and a round's
//! events go through together.

use std::cell::RefCell;
use std::rc::Rc;

use differential_dataflow::input::InputSession;
use differential_dataflow::operators::arrange::arrangement::arrange_core;
use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::operators::iterate::Iterate;
use differential_dataflow::trace::TraceReader;
use differential_dataflow::trace::implementations::{ValBatcher, ValBuilder, ValSpine};
use differential_dataflow::{ExchangeData, VecCollection, lattice::Lattice};
use foldhash::HashMap;
use timely::dataflow::ProbeHandle;
use timely::dataflow::channels::pact::Exchange;
use timely::dataflow::operators::Probe;
use timely::progress::{ChangeBatch, Timestamp, frontier::AntichainRef};

use super::constraints::{FixpointNode, NodeId};
use super::exchange::Exchanger;
use super::index::{PairIndex, Trace, TraceKey};
use super::sides::Flip;
use crate::cluster::wire::Number;

/// At an event, a vertex became related to a node (1) or ceased to be (-1).
pub(super) type MemberChange = ((u32, NodeId, Number), i64);

pub(super) struct Flow {
    pairs: InputSession<u64, (TraceKey, Number), i32>,
    candidates: InputSession<u64, TraceKey, i32>,
    trace: TraceAgent<Trace>,
    probe: ProbeHandle<u64>,
    /// A node must stay until its candidates have been taken back.
    pub(super) nodes: Rc<RefCell<HashMap<NodeId, FixpointNode>>>,
    /// Every iteration's changes come out, and most of them cancel. A batch sums them as it grows.
    related: Rc<RefCell<ChangeBatch<(u64, TraceKey)>>>,
    /// The times of the first events of the last round and of the next.
    last: u64,
    next: u64,
}

fn by_owner<'scope, T: Timestamp + Lattice, V: ExchangeData>(
    entries: VecCollection<'scope, T, (TraceKey, V), i32>,
) -> Arranged<'scope, TraceAgent<ValSpine<TraceKey, V, T, i32>>> {
    let route = Exchange::new(|(((_, vertex), _), _, _): &((TraceKey, V), T, i32)| u64::from(*vertex));
    arrange_core(entries.inner, route, "ByOwner", ValBatcher::new)
}

impl Flow {
    pub(super) fn new(exchange: &mut Exchanger) -> Self {
        let (mut pairs, mut candidates) = (InputSession::new(), InputSession::new());
        let nodes = Rc::new(RefCell::new(HashMap::<NodeId, FixpointNode>::default()));
        let (related, probe) = (Rc::new(RefCell::new(ChangeBatch::new())), ProbeHandle::new());
        let (of_targets, of_askers, output) = (nodes.clone(), nodes.clone(), Rc::clone(&related));
        let trace = exchange.timely.dataflow::<u64, _, _>(|scope| {
            let pairs = by_owner(pairs.to_collection(scope));
            pairs.stream.clone().probe_with(&probe);
            let trace = pairs.trace.clone();
            // The greatest fixpoint: all candidates at first, then those whose constraints the last
            // iteration meets. Differential dataflow ships only what differs from the iteration and
            // the event before. Child and parent constraints are alike here.
            let relation = candidates.to_collection(scope).iterate(|inner, related| {
                let offers = related.flat_map(move |(node, vertex): TraceKey| {
                    let nodes = of_targets.borrow();
                    let dependants = nodes[&node].dependants.iter();
                    dependants
                        .map(|&(back, constraint)| ((back, vertex), constraint.pack()))
                        .collect::<Vec<_>>()
                });
                let support =
                    by_owner(offers).join_core(pairs.enter(inner), |&(_, giver), &constraint, &taker| {
                        let (node, evidence) =
                            super::constraints::PackedConstraint::unpack(constraint).evidence(giver);
                        Some(((node, taker), evidence))
                    });
                by_owner(support)
                    .reduce_abelian::<_, ValBuilder<_, _, _, _>, ValSpine<TraceKey, u64, _, i32>, _, _>(
                        "Constraints",
                        move |&(node, _), evidence, verdict| {
                            let evidence = evidence.iter().filter(|(_, count)| *count > 0);
                            if of_askers.borrow()[&node].is_met_by(evidence.map(|(piece, _)| **piece)) {
                                verdict.push((0, 1));
                            }
                        },
                        |chunk, &key, updates| {
                            chunk.clear();
                            chunk.extend(
                                updates.drain(..).map(|(value, time, diff)| ((key, value), time, diff)),
                            );
                        },
                    )
                    .as_collection(|&key, _| key)
            });
            let note = move |&(key, time, diff): &(TraceKey, u64, i32)| {
                output.borrow_mut().update((time, key), diff.into())
            };
            relation.inspect(note).probe_with(&probe);
            trace
        });
        // Time 0 stays empty, so that every event has a time before it.
        Self { pairs, candidates, trace, probe, nodes, related, last: 0, next: 1 }
    }

    pub(super) fn flip_pair(&mut self, flip: Flip) {
        let Flip { side, vertex, far, event, present } = flip;
        self.pairs.update_at(
            ((side, vertex), far),
            self.next + u64::from(event),
            if present { 1 } else { -1 },
        );
    }

    pub(super) fn flip_candidate(&mut self, node: NodeId, flip: Flip) {
        let diff = if flip.present { 1 } else { -1 };
        self.candidates.update_at((node, flip.vertex), self.next + u64::from(flip.event), diff);
    }

    /// Runs a round of so many events. Returns how the relations changed at this worker's vertices,
    /// in order.
    pub(super) fn run(&mut self, events: u32, exchange: &mut Exchanger) -> Vec<MemberChange> {
        (self.last, self.next) = (self.next, self.next + u64::from(events));
        self.trace.set_logical_compaction(AntichainRef::new(&[self.last - 1]));
        self.trace.set_physical_compaction(AntichainRef::new(&[self.last - 1]));
        self.pairs.advance_to(self.next);
        self.pairs.flush();
        self.candidates.advance_to(self.next);
        self.candidates.flush();
        while self.probe.less_than(&self.next) {
            exchange.timely.step_or_park(None);
        }
        let member_change =
            |((time, (node, vertex)), diff)| (((time - self.last) as u32, node, vertex), diff);
        self.related.take().into_inner().into_iter().map(member_change).collect()
    }

    /// This worker's pairs, at any event of the last round.
    pub(super) fn index(&self) -> PairIndex {
        PairIndex::new(&self.trace, self.last)
    }
}
