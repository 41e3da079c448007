//! What the threads of the replicated executor share.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};

use crossbeam::utils::CachePadded;

use crate::cache::ChangeLog;
use crate::graph::VertexId;
use crate::monitor::ingest::Ingest;
use crate::monitor::sink::Sign;
use crate::search::{Count, Outcome};
use crate::tuning::tuning;

/// Morsels near the end are this many times shorter, so that the threads finish together.
const TAPER: usize = 4;

const UNCLAIMED: usize = usize::MAX;

/// What one search, or a part of one, came to.
pub(super) struct Finding {
    /// Its index in the morsel.
    pub(super) event: usize,
    pub(super) slot: usize,
    pub(super) sign: Sign,
    pub(super) outcome: Outcome,
    pub(super) divisor: Option<Count>,
    /// Where its rows end in the buffer.
    pub(super) end: usize,
}

/// Some of a morsel's results, in order.
#[derive(Default)]
pub(super) struct MorselResults {
    pub(super) findings: Vec<Finding>,
    pub(super) rows: Vec<VertexId>,
    pub(super) is_last: bool,
}

pub(super) struct Morsel {
    pub(super) log: ChangeLog,
    /// The thread that searches it.
    owner: AtomicUsize,
}

impl Morsel {
    pub(super) fn owner(&self) -> Option<usize> {
        Some(self.owner.load(Ordering::Relaxed)).filter(|&owner| owner != UNCLAIMED)
    }

    pub(super) fn claim(&self, thread: usize) -> bool {
        self.owner.compare_exchange(UNCLAIMED, thread, Ordering::Relaxed, Ordering::Relaxed).is_ok()
    }
}

pub(in crate::monitor) struct MorselQueue {
    morsels: Vec<CachePadded<OnceLock<Morsel>>>,
    threads: usize,
    len: OnceLock<usize>,
    is_over: AtomicBool,
    searches: AtomicU64,
}

impl MorselQueue {
    /// For a segment of at most so many events.
    pub(in crate::monitor) fn new(events: usize, threads: usize) -> Self {
        let room = events.min(tuning().pending_changes / tuning().morsel_changes + threads * TAPER * TAPER);
        let (len, is_over, searches) = Default::default();
        Self { morsels: (0..room).map(|_| CachePadded::default()).collect(), threads, len, is_over, searches }
    }

    /// Applies events, until there is no room for more morsels or they have enough changes.
    pub(in crate::monitor) fn fill(&self, ingest: &mut Ingest<'_, '_>) {
        let (mut len, mut changes) = (0, 0);
        while ingest.events_left() > 0 && len < self.morsels.len() && changes < tuning().pending_changes {
            let taper = if ingest.events_left() <= self.threads * tuning().morsel_events { TAPER } else { 1 };
            ingest.run(tuning().morsel_events / taper, tuning().morsel_changes / taper);
            if !ingest.log().changes.is_empty() {
                let log = std::mem::replace(
                    ingest.log(),
                    ChangeLog::with_capacity(tuning().morsel_changes * 5 / 4),
                );
                changes += log.changes.len();
                self.morsels[len].get_or_init(|| Morsel { log, owner: AtomicUsize::new(UNCLAIMED) });
                len += 1;
            }
        }
        self.len.get_or_init(|| len);
    }

    /// How many morsels there are, once all have been queued.
    pub(super) fn len(&self) -> Option<usize> {
        self.len.get().copied()
    }

    pub(super) fn get(&self, morsel: usize) -> Option<&Morsel> {
        self.morsels.get(morsel)?.get()
    }

    pub(in crate::monitor) fn logs(&self) -> impl Iterator<Item = &ChangeLog> {
        self.morsels.iter().map_while(|morsel| Some(&morsel.get()?.log))
    }

    pub(super) fn is_over(&self) -> bool {
        self.is_over.load(Ordering::Acquire)
    }

    pub(super) fn add_searches(&self, searches: u64) {
        self.searches.fetch_add(searches, Ordering::Relaxed);
    }

    pub(super) fn searches(&self) -> u64 {
        self.searches.load(Ordering::Relaxed)
    }
}

/// Ends the execution when a thread leaves it, even by a panic, or the others would wait for good.
pub(super) struct Finish<'a>(pub(super) &'a MorselQueue);

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, Ordering::Release);
    }
}
