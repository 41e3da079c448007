//! The patterns being watched, and the index from links to them.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;

use crate::Pattern;
use crate::cache::{Caches, Change, Contents, LinkId, Side};
use crate::graph::{Graph, Text};
use crate::search::{Matcher, Stage};
use crate::simulation::Simulation;

pub(crate) enum Engine {
    Matcher(Box<Matcher>),
    Simulation(Box<Simulation>),
}

impl Engine {
    /// A simulation has no results yet.
    pub(super) fn acquire(
        pattern: &Pattern,
        earlier: Option<&Watch>,
        graph: &mut Graph,
        caches: &mut Caches,
    ) -> Self {
        if pattern.semantics.is_simulation() {
            return Self::Simulation(Box::new(Simulation::acquire(pattern, graph, caches)));
        }
        let earlier = earlier.and_then(|watch| Some((&watch.pattern.query, watch.matcher()?)));
        Self::Matcher(Box::new(Matcher::acquire(pattern, earlier, graph, caches)))
    }

    pub(super) fn release(self, caches: &mut Caches) {
        match self {
            Self::Matcher(matcher) => matcher.release(caches),
            Self::Simulation(simulation) => simulation.links().iter().for_each(|&link| caches.release(link)),
        }
    }

    fn links(&self) -> &[LinkId] {
        match self {
            Self::Matcher(matcher) => &matcher.links,
            Self::Simulation(simulation) => simulation.links(),
        }
    }

    /// Whether it reads the graph as it was before an event, and so needs the journal.
    fn looks_back(&self) -> bool {
        matches!(self, Self::Matcher(matcher) if !matcher.is_exact())
    }

    /// Whether it must see an event's changes before the next event touches the graph.
    fn is_urgent(&self) -> bool {
        matches!(self, Self::Simulation(_)) || self.looks_back()
    }
}

/// One version of a pattern.
pub(crate) struct Watch {
    pub(crate) pattern: Pattern,
    pub(super) variables: Vec<Text>,
    /// `None` before the stream starts and while the pattern is suspended.
    pub(super) engine: Option<Engine>,
    pub(super) called_off_from: AtomicU64,
}

impl Watch {
    pub(crate) fn new(pattern: Pattern, engine: Option<Engine>) -> Self {
        let variables = pattern.query.variables.iter().map(|variable| variable.name.clone()).collect();
        Self { pattern, variables, engine, called_off_from: AtomicU64::new(u64::MAX) }
    }

    #[inline]
    pub(super) fn matcher(&self) -> Option<&Matcher> {
        if let Some(Engine::Matcher(matcher)) = &self.engine { Some(matcher) } else { None }
    }

    pub(super) fn simulation(&self) -> Option<&Simulation> {
        if let Some(Engine::Simulation(simulation)) = &self.engine { Some(simulation) } else { None }
    }
}

/// A pattern that uses a link, and the link's place among that pattern's.
#[derive(Clone, Copy)]
pub(super) struct Reader {
    pub(super) slot: usize,
    pub(super) link: usize,
}

#[derive(Clone, Default)]
struct Readers {
    all: Vec<Reader>,
    urgent: usize,
}

/// A name keeps its slot through every edit.
#[derive(Default)]
pub(crate) struct Watches {
    pub(crate) slots: BTreeMap<Text, usize>,
    watches: Vec<Option<Watch>>,
    free: Vec<usize>,
    by_link: Vec<Readers>,
    looking_back: usize,
    urgent: usize,
}

impl Watches {
    #[inline]
    pub(super) fn get(&self, slot: usize) -> Option<&Watch> {
        self.watches[slot].as_ref()
    }

    /// The caller must leave the engine's links as they are.
    pub(super) fn engine_mut(&mut self, slot: usize) -> Option<&mut Engine> {
        self.watches[slot].as_mut()?.engine.as_mut()
    }

    pub(crate) fn named(&self, name: &str) -> Option<&Watch> {
        self.get(*self.slots.get(name)?)
    }

    /// Name, slot and pattern, in name order.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&Text, usize, &Watch)> {
        self.slots.iter().filter_map(|(name, &slot)| Some((name, slot, self.get(slot)?)))
    }

    #[inline]
    pub(super) fn readers(&self, link: LinkId) -> &[Reader] {
        self.by_link.get(link.index()).map_or(&[], |readers| &readers.all)
    }

    /// Starts loading what the searches of the changes a little way into `upcoming` will read first.
    #[inline]
    pub(super) fn prefetch(&self, upcoming: &[Change], contents: &Contents) {
        let is_cold = |change: &&Change| contents.adjacency[Side::forward(change.link)].is_large();
        for (distance, stage) in [(6, Stage::Heads), (3, Stage::Items)] {
            let Some(change) = upcoming.get(distance).filter(is_cold) else { continue };
            for reader in self.readers(change.link).iter().take(4) {
                if let Some(matcher) = self.get(reader.slot).and_then(Watch::matcher) {
                    matcher.counting().0.prefetch(reader.link, change, stage, contents);
                }
            }
        }
    }

    #[inline]
    pub(super) fn has_urgent(&self) -> bool {
        self.urgent > 0
    }

    /// Whether one of the changes reaches a pattern that must see it before the next event.
    #[inline]
    pub(super) fn any_urgent(&self, changes: &[Change]) -> bool {
        let is_urgent =
            |change: &Change| self.by_link.get(change.link.index()).is_some_and(|link| link.urgent > 0);
        self.has_urgent() && changes.iter().any(is_urgent)
    }

    #[inline]
    pub(super) fn need_journal(&self) -> bool {
        self.looking_back > 0
    }

    /// Gives a new name an empty slot.
    pub(crate) fn open(&mut self, name: &Text) -> usize {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.watches.push(None);
            self.watches.len() - 1
        });
        self.slots.insert(name.clone(), slot);
        slot
    }

    /// The name's slot must be empty.
    pub(crate) fn close(&mut self, name: &str) {
        self.free.extend(self.slots.remove(name));
    }

    /// Puts `watch` in the slot, where changes will reach it, and returns what was there.
    pub(crate) fn replace(&mut self, slot: usize, watch: Option<Watch>) -> Option<Watch> {
        let old = std::mem::replace(&mut self.watches[slot], watch);
        if let Some(engine) = old.as_ref().and_then(|old| old.engine.as_ref()) {
            self.looking_back -= usize::from(engine.looks_back());
            self.urgent -= usize::from(engine.is_urgent());
            for link in engine.links() {
                let readers = &mut self.by_link[link.index()];
                readers.all.retain(|reader| reader.slot != slot);
                readers.urgent -= usize::from(engine.is_urgent());
            }
        }
        if let Some(engine) = self.watches[slot].as_ref().and_then(|new| new.engine.as_ref()) {
            self.looking_back += usize::from(engine.looks_back());
            self.urgent += usize::from(engine.is_urgent());
            for (index, link) in engine.links().iter().enumerate() {
                self.by_link.resize(self.by_link.len().max(link.index() + 1), Readers::default());
                let readers = &mut self.by_link[link.index()];
                if readers.all.last().is_none_or(|last| last.slot != slot) {
                    readers.all.push(Reader { slot, link: index });
                }
                readers.urgent += usize::from(engine.is_urgent());
            }
        }
        old
    }
}
