//! The number of ways to give variables different vertices, each from its own set.

use super::job::Count;
use super::plan::{Equivalents, Slot, TAIL_SETS, Tail};
use super::searcher::Searcher;
use super::sets::Set;
use super::weight::Weight;
use crate::pattern::MAX_VARIABLES;

/// For each combination of the tail's sets, a bit per set: how many free vertices are in them all.
type Sizes = [u64; 1 << TAIL_SETS];

impl Searcher<'_> {
    #[inline(always)]
    pub(super) fn count_tail<W: Weight>(&mut self, tail: &Tail) -> W {
        match tail.groups[..] {
            [equivalents] => falling(self.free_in(self.sets.get(equivalents.slot), tail), equivalents.count),
            [Equivalents { slot: a, count: 1 }, Equivalents { slot: b, count: 1 }] => {
                W::of(self.count_two([a, b], tail))
            }
            _ => W::of_wide(self.count_unequal(tail)),
        }
    }

    /// The commonest case of [`Searcher::count_unequal`].
    fn count_two(&mut self, slots: [Slot; 2], tail: &Tail) -> u64 {
        let (a, b, mark) = (self.sets.get(slots[0]), self.sets.get(slots[1]), self.sets.mark());
        let (mut in_a, mut in_b, mut in_both) =
            (a.len() as u64, b.len() as u64, self.sets.common(a, b) as u64);
        self.sets.release(mark);
        for taken in &tail.taken {
            let vertex = self.bound[taken.variable % MAX_VARIABLES];
            let holds = |set, bit: usize| {
                u64::from(
                    taken.certainly_in & bit != 0
                        || (taken.maybe_in & bit != 0 && self.sets.contains(set, vertex)),
                )
            };
            let (first, second) = (holds(a, 1), holds(b, 2));
            (in_a, in_b, in_both) = (in_a - first, in_b - second, in_both - first * second);
        }
        in_a * in_b - in_both
    }

    /// How many members of a tail's only set no bound variable holds.
    #[inline(always)]
    fn free_in(&self, set: Set<'_>, tail: &Tail) -> u64 {
        let mut free = set.len() as u64;
        for taken in &tail.taken {
            let vertex = self.bound[taken.variable % MAX_VARIABLES];
            free -= u64::from(taken.certainly_in != 0 || self.sets.contains(set, vertex));
        }
        free
    }

    fn count_unequal(&mut self, tail: &Tail) -> Count {
        let groups = &tail.groups[..];
        let mark = self.sets.mark();
        let mut sizes: Sizes = [0; 1 << TAIL_SETS];
        for (index, equivalents) in groups.iter().enumerate() {
            self.measure(groups, 1 << index, self.sets.get(equivalents.slot), &mut sizes);
        }
        self.sets.release(mark);
        for taken in &tail.taken {
            let (vertex, mut holders) = (self.bound[taken.variable % MAX_VARIABLES], taken.certainly_in);
            for (index, equivalents) in
                groups.iter().enumerate().filter(|(index, _)| taken.maybe_in >> index & 1 != 0)
            {
                holders |= usize::from(self.sets.contains(self.sets.get(equivalents.slot), vertex)) << index;
            }
            let mut combination = holders;
            while combination != 0 {
                sizes[combination] -= 1;
                combination = (combination - 1) & holders;
            }
        }
        arrangements(groups, &sizes)
    }
}

impl<'a> Searcher<'a> {
    /// Fills in `combination`, whose common members are `set`, and its extensions by later sets.
    #[inline]
    fn measure(&mut self, groups: &[Equivalents], combination: usize, set: Set<'a>, sizes: &mut Sizes) {
        sizes[combination] = set.len() as u64;
        for index in combination.ilog2() as usize + 1..groups.len() {
            let other = self.sets.get(groups[index].slot);
            if index + 1 == groups.len() {
                sizes[combination | 1 << index] = self.sets.common(set, other) as u64;
            } else if let common = self.sets.intersect(set, other)
                && common.len() > 0
            {
                self.measure(groups, combination | 1 << index, common, sizes);
            }
        }
    }
}

/// `n · (n - 1) · …`, with `k` factors.
#[inline(always)]
pub(super) fn falling<W: Weight>(n: u64, k: usize) -> W {
    let mut product = W::of(n);
    for used in 1..k as u64 {
        product = product.times(W::of(n.saturating_sub(used)));
    }
    if k == 0 { W::ONE } else { product }
}

/// Inclusion and exclusion for up to four variables, whose terms cannot overflow.
#[inline]
fn arrangements(groups: &[Equivalents], sizes: &Sizes) -> Count {
    let (mut sets, mut len) = ([0; 4], 0);
    for (index, equivalents) in groups.iter().enumerate() {
        let Some(places) = sets.get_mut(len..len + equivalents.count) else {
            return by_regions(groups, sizes);
        };
        places.fill(1 << index);
        len += equivalents.count;
    }
    let size = |combination: usize| i128::from(sizes[combination % sizes.len()] as u32);
    let two = |a, b| size(a) * size(b) - size(a | b);
    // The last variable takes any member, less the cases where it took that of one of the others.
    let three = |a, b, c| two(a, b) * size(c) - two(a | c, b) - two(a, b | c);
    let [a, b, c, d] = sets;
    let count = match len {
        2 => two(a, b),
        3 => three(a, b, c),
        _ => three(a, b, c) * size(d) - three(a | d, b, c) - three(a, b | d, c) - three(a, b, c | d),
    };
    count as Count
}

/// For many equivalents: cuts the sets into the regions of their Venn diagram, and deals the variables
/// out region by region. Only sums of products occur, so an overflow sticks.
#[inline(never)]
fn by_regions(groups: &[Equivalents], sizes: &Sizes) -> Count {
    let combinations = 1 << groups.len();
    let mut regions = *sizes;
    for bit in (0..groups.len()).map(|index| 1 << index) {
        for combination in (1..combinations).filter(|combination| combination & bit == 0) {
            regions[combination] -= regions[combination | bit];
        }
    }
    // A state has a digit per group: how many of its variables are still to be placed.
    let states: usize = groups.iter().map(|equivalents| equivalents.count + 1).product();
    let mut ways: Vec<Count> = vec![0; states];
    ways[states - 1] = 1;
    for region in (1..combinations).filter(|&region| regions[region] > 0) {
        let mut next = vec![0; states];
        for (state, &count) in ways.iter().enumerate().filter(|(_, count)| **count > 0) {
            TailAssignment { groups, next: &mut next }.from(region, state, regions[region], count);
        }
        ways = next;
    }
    ways[0]
}

struct TailAssignment<'a> {
    groups: &'a [Equivalents],
    next: &'a mut [Count],
}

impl TailAssignment<'_> {
    /// Places any number of variables of each group in `open` on the region's `free` vertices.
    fn from(&mut self, open: usize, state: usize, free: u64, ways: Count) {
        if open == 0 {
            self.next[state] = self.next[state].saturating_add(ways);
            return;
        }
        let group = open.trailing_zeros() as usize;
        let unit: usize = self.groups[..group].iter().map(|equivalents| equivalents.count + 1).product();
        let left = state / unit % (self.groups[group].count + 1);
        for placed in 0..=left.min(free as usize) {
            let ways = ways.times(binomial(left, placed)).times(falling(free, placed));
            self.from(open & (open - 1), state - placed * unit, free - placed as u64, ways);
        }
    }
}

/// Exact for `n` below 128.
fn binomial(n: usize, k: usize) -> Count {
    (0..k.min(n - k) as Count).fold(1, |so_far, i| {
        let (factor, divisor) = (n as Count - i, i + 1);
        so_far / divisor * factor + so_far % divisor * factor / divisor
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sets are bit masks over twelve vertices.
    fn by_trying(sets: &[u32], used: u32) -> Count {
        let Some((first, rest)) = sets.split_first() else { return 1 };
        (0..12).map(|v| 1 << v).filter(|v| first & !used & v != 0).map(|v| by_trying(rest, used | v)).sum()
    }

    #[test]
    fn both_formulas_agree_with_trying_every_assignment() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..300 {
            let sets: Vec<u32> = (0..rng.usize(2..=TAIL_SETS)).map(|_| rng.u32(..1 << 9)).collect();
            let groups: Vec<Equivalents> =
                sets.iter().map(|_| Equivalents { slot: 0, count: rng.usize(1..=2) }).collect();
            let mut sizes = Sizes::default();
            for (combination, size) in sizes.iter_mut().enumerate().take(1 << sets.len()).skip(1) {
                let chosen = sets.iter().enumerate().filter(|(index, _)| combination >> index & 1 != 0);
                *size = chosen.fold(u32::MAX, |common, (_, set)| common & set).count_ones().into();
            }
            let each: Vec<u32> = sets
                .iter()
                .zip(&groups)
                .flat_map(|(&set, equivalents)| vec![set; equivalents.count])
                .collect();
            let want = by_trying(&each, 0);
            assert_eq!(
                (arrangements(&groups, &sizes), by_regions(&groups, &sizes)),
                (want, want),
                "{each:?}"
            );
        }
    }

    #[test]
    fn huge_numbers_stick_at_the_maximum() {
        assert_eq!(falling::<Count>(1000, 100), Count::MAX);
        assert_eq!(falling::<Count>(99, 100), 0);
        assert_eq!(binomial(127, 63), 11_975_573_020_964_041_433_067_793_888_190_275_875);
    }
}
