//! Memory stays flat where nothing accumulates. Alone in its process, since it counts allocations.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use motifwatch::{Event, Monitor, Pattern};

struct Counting;

static HELD: AtomicUsize = AtomicUsize::new(0);

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HELD.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promises are those that the system's allocator needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn putting_and_dropping_a_pattern_10_000_times_leaves_memory_flat() {
    let mut monitor = Monitor::builder().build();
    let edges = [("1", "2"), ("2", "3")].map(|(src, dst)| Event::add_edge(src, dst, Some("x")));
    monitor.apply_all(&edges, |_| {}).unwrap();
    let pattern = Pattern::parse("(a)-[:x]->(b)-->(c)").unwrap();
    let mut cycle = |rounds: std::ops::Range<usize>| {
        let mut deltas = 0;
        for name in rounds.clone().map(|round| format!("pattern number {round:020}")) {
            let events = [Event::put_pattern(&name, pattern.clone()), Event::drop_pattern(&name)];
            monitor.apply_all(&events, |_| deltas += 1).unwrap();
        }
        assert_eq!(deltas, 2 * rounds.len());
        HELD.load(Relaxed)
    };
    let (early, late) = (cycle(0..100), cycle(100..10_000));
    assert!(late < early + 2048, "{early} bytes grew to {late}");
}
