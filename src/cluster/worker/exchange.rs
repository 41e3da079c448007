//! Exchanges in which every worker hands every other one value.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use bincode::Options;
use serde::Serialize;
use serde::de::DeserializeOwned;
use timely::container::CapacityContainerBuilder;
use timely::dataflow::InputHandle;
use timely::dataflow::channels::pact::Exchange;
use timely::dataflow::operators::Operator;

use crate::cluster::wire::Number;

/// Receiver, sender and content. As bytes, all kinds of content share one dataflow.
type PeerMessage = (u32, u32, Vec<u8>);

pub(super) struct Exchanger {
    pub(super) timely: timely::worker::Worker,
    pub(super) index: usize,
    pub(super) peers: usize,
    outbox: InputHandle<u64, CapacityContainerBuilder<Vec<PeerMessage>>>,
    /// Per sender. Timely keeps the order of one sender's messages.
    inbox: Rc<RefCell<Vec<VecDeque<Vec<u8>>>>>,
}

impl Exchanger {
    pub(super) fn new(mut timely: timely::worker::Worker) -> Self {
        let (index, peers) = (timely.index(), timely.peers());
        let (mut outbox, inbox) = (InputHandle::new(), Rc::new(RefCell::new(vec![VecDeque::new(); peers])));
        let delivered = Rc::clone(&inbox);
        timely.dataflow::<u64, _, _>(|scope| {
            let route = Exchange::new(|message: &PeerMessage| message.0.into());
            outbox.to_stream(scope).sink(route, "Exchanger", move |(input, _)| {
                input.for_each(|_, messages: &mut Vec<PeerMessage>| {
                    for (_, sender, content) in messages.drain(..) {
                        delivered.borrow_mut()[sender as usize].push_back(content);
                    }
                });
            });
        });
        Self { timely, index, peers, outbox, inbox }
    }

    pub(super) fn owner(&self, vertex: Number) -> usize {
        vertex as usize % self.peers
    }

    /// An empty list for each worker.
    pub(super) fn buckets<T>(&self) -> Vec<Vec<T>> {
        (0..self.peers).map(|_| Vec::new()).collect()
    }

    /// Sends `values[i]` to worker `i`, and returns what each worker sent here.
    pub(super) fn all_to_all<T: Serialize + DeserializeOwned>(&mut self, mut values: Vec<T>) -> Vec<T> {
        let own = values.remove(self.index);
        self.others().zip(values).for_each(|(peer, value)| self.send(peer, &value));
        self.flush();
        let mut received: Vec<T> = self.others().map(|peer| self.receive(peer)).collect();
        received.insert(self.index, own);
        received
    }

    pub(super) fn others(&self) -> impl Iterator<Item = usize> + use<> {
        let index = self.index;
        (0..self.peers).filter(move |&peer| peer != index)
    }

    pub(super) fn send(&mut self, peer: usize, value: &impl Serialize) {
        let content = bincode::options().serialize(value).expect("messages are plain data");
        self.outbox.send((peer as u32, self.index as u32, content));
    }

    /// Lets go of what was sent.
    pub(super) fn flush(&mut self) {
        self.outbox.advance_to(self.outbox.time() + 1);
        self.timely.step();
    }

    pub(super) fn receive<T: DeserializeOwned>(&mut self, peer: usize) -> T {
        loop {
            if let Some(content) = self.inbox.borrow_mut()[peer].pop_front() {
                return bincode::options().deserialize(&content).expect("workers take the same turns");
            }
            self.timely.step_or_park(None);
        }
    }
}
