//! Memory stays flat where nothing accumulates. It counts what each thread allocates.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::Duration;

use motifwatch::{Event, Monitor, Pattern};

struct Counting;

thread_local! {
 static HELD: Cell<isize> = const { Cell::new(0) };
 static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HELD.set(HELD.get() + layout.size() as isize);
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are those that the system's allocator needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.set(HELD.get() - layout.size() as isize);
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
        HELD.get()
    };
    let (early, late) = (cycle(0..100), cycle(100..10_000));
    assert!(late < early + 2048, "{early} bytes grew to {late}");
}

#[test]
fn payments_under_a_window_take_no_allocation_each_and_no_more_room_as_time_goes_on() {
    let mut monitor = Monitor::builder().window(Duration::from_secs(2000)).build();
    let ring = Pattern::parse("(a)-[p]->(b)-[q]->(a) WHERE p.ts < q.ts AND p.kind = q.kind").unwrap();
    monitor.apply(&Event::put_pattern("ring", ring), |_| {}).unwrap();
    let payment = |n: usize| {
        let ends = format!(r#""src":"an-account-with-a-long-name-{}","dst":"merchant-{}""#, n / 3, n % 500);
        let rest = format!(r#""id":"0c6f2b1e-7a40-4d1c-9b55-{n:012}","ts":{n},"props":{{"kind":"card"}}"#);
        Event::from_json(format!(r#"{{"op":"add_edge",{ends},{rest}}}"#)).unwrap()
    };
    let mut stream = |numbers: std::ops::Range<usize>| {
        let (events, before) = (Vec::from_iter(numbers.map(payment)), ALLOCATIONS.get());
        events.chunks(500).for_each(|events| monitor.apply_all(events, |_| {}).unwrap());
        drop(events);
        (ALLOCATIONS.get() - before, HELD.get())
    };
    let ((_, early), (allocations, late)) = (stream(100_000..115_000), stream(115_000..145_000));
    assert!(
        allocations < 30_000 / 20 && late < early + early / 10,
        "{allocations} allocations; {early} bytes grew to {late}"
    );
}
