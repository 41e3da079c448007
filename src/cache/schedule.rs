//! The lock protocol for refreshing classes on several threads.
//!
//! A node is refreshed once, after all its children. The worker that refreshes it keeps its lock
//! while it locks each parent in turn to hand over what changed. A parent outranks its children,
//! so every thread takes locks in rising rank and none can wait in a circle. The worker that hands
//! over a parent's last input goes on to refresh that parent, so no worker ever waits for work.

use std::ops::DerefMut;

use crossbeam::queue::SegQueue;

/// A class's height and id.
pub(super) type Rank = (u32, u32);

/// The kind of lock in use. The schedule-exploring test supplies its own.
pub(super) trait Locks {
    type Lock<T>;
    fn new<T>(value: T) -> Self::Lock<T>;
    fn lock<T>(lock: &Self::Lock<T>) -> impl DerefMut<Target = T>;
}

pub(super) struct Parking;

impl Locks for Parking {
    type Lock<T> = parking_lot::Mutex<T>;

    fn new<T>(value: T) -> Self::Lock<T> {
        parking_lot::Mutex::new(value)
    }

    fn lock<T>(lock: &Self::Lock<T>) -> impl DerefMut<Target = T> {
        lock.lock()
    }
}

pub(super) struct ScheduleNode<T> {
    pub(super) rank: Rank,
    /// The index of each parent, and a tag that says to it which of its inputs this is.
    pub(super) parents: Vec<(usize, usize)>,
    pub(super) state: T,
}

struct Guarded<T> {
    state: T,
    inputs_due: usize,
}

struct Ranked<T, L: Locks> {
    rank: Rank,
    parents: Vec<(usize, usize)>,
    lock: L::Lock<Guarded<T>>,
}

impl<T, L: Locks> Ranked<T, L> {
    /// `held` is the rank of the lock that this thread already has, if any.
    fn lock(&self, held: Option<Rank>) -> impl DerefMut<Target = Guarded<T>> {
        debug_assert!(held < Some(self.rank), "lock order broken: {:?} taken under {held:?}", self.rank);
        L::lock(&self.lock)
    }
}

pub(super) struct Schedule<T, L: Locks> {
    nodes: Vec<Ranked<T, L>>,
    ready: SegQueue<usize>,
}

impl<T, L: Locks> Schedule<T, L> {
    pub(super) fn new(nodes: Vec<ScheduleNode<T>>) -> Self {
        let mut due = vec![0; nodes.len()];
        nodes.iter().flat_map(|node| &node.parents).for_each(|&(parent, _)| due[parent] += 1);
        let ready = SegQueue::new();
        (0..nodes.len()).filter(|&index| due[index] == 0).for_each(|index| ready.push(index));
        let rank = |(ScheduleNode { rank, parents, state }, inputs_due)| Ranked {
            rank,
            parents,
            lock: L::new(Guarded { state, inputs_due }),
        };
        Self { nodes: nodes.into_iter().zip(due).map(rank).collect(), ready }
    }

    /// One worker's part. Every node has been refreshed once all workers have returned.
    pub(super) fn work<M>(&self, refresh: impl Fn(&mut T) -> M, deliver: impl Fn(&mut T, usize, &M)) {
        while let Some(index) = self.ready.pop() {
            let node = &self.nodes[index];
            let mut own = node.lock(None);
            let message = refresh(&mut own.state);
            for &(parent, tag) in &node.parents {
                let mut above = self.nodes[parent].lock(Some(node.rank));
                deliver(&mut above.state, tag, &message);
                above.inputs_due -= 1;
                if above.inputs_due == 0 {
                    self.ready.push(parent);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    struct Explored;

    impl Locks for Explored {
        type Lock<T> = shuttle::sync::Mutex<T>;

        fn new<T>(value: T) -> Self::Lock<T> {
            shuttle::sync::Mutex::new(value)
        }

        fn lock<T>(lock: &Self::Lock<T>) -> impl DerefMut<Target = T> {
            lock.lock().expect("no worker panics")
        }
    }

    /// Counts the paths that reach it from the leaves, which is right only if it is refreshed last.
    #[derive(Default)]
    struct Paths {
        incoming: u32,
        refreshed_with: Vec<u32>,
    }

    fn node(rank: Rank, parents: &[usize]) -> ScheduleNode<Paths> {
        ScheduleNode {
            rank,
            parents: parents.iter().map(|&parent| (parent, 0)).collect(),
            state: Paths::default(),
        }
    }

    fn work<L: Locks>(schedule: &Schedule<Paths, L>) {
        let refresh = |paths: &mut Paths| {
            paths.refreshed_with.push(paths.incoming.max(1));
            paths.incoming.max(1)
        };
        schedule.work(refresh, |parent, _, paths| parent.incoming += paths);
    }

    #[test]
    fn in_every_schedule_tried_each_class_is_refreshed_once_after_its_children() {
        let scenario = || {
            // Two leaves name their shared parents in opposite orders, which invites a deadlock.
            let schedule = Arc::new(Schedule::<_, Explored>::new(vec![
                node((1, 0), &[3, 4]),
                node((1, 1), &[4, 3]),
                node((1, 2), &[4, 5, 5]),
                node((2, 3), &[5]),
                node((2, 4), &[5]),
                node((3, 5), &[]),
            ]));
            let spawn = |_| {
                let schedule = Arc::clone(&schedule);
                shuttle::thread::spawn(move || work(&schedule))
            };
            for thread in (0..3).map(spawn).collect::<Vec<_>>() {
                thread.join().expect("no worker panics");
            }
            let seen: Vec<_> =
                schedule.nodes.iter().map(|n| n.lock(None).state.refreshed_with.clone()).collect();
            assert_eq!(seen, [[1], [1], [1], [2], [3], [7]]);
        };
        let scheduler = shuttle::scheduler::RandomScheduler::new_from_seed(1, 1000);
        shuttle::Runner::new(scheduler, shuttle::Config::default()).run(scenario);
        shuttle::check_dfs(scenario, Some(1000));
    }

    #[test]
    #[cfg(debug_assertions)]
    #[should_panic(expected = "lock order broken")]
    fn a_parent_that_does_not_outrank_its_child_is_caught() {
        work(&Schedule::<_, Parking>::new(vec![node((2, 0), &[1]), node((1, 1), &[])]));
    }
}
