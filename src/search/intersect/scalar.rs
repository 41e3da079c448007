//! The kernel for any processor.

use super::kernel::{Kernel, Operations};

/// Few enough items for the baseline vectors of most processors to compare at once.
const WINDOW: usize = 8;

/// This many items are looked up sooner than merged, however short the other list.
const FEW: usize = 64;

pub(super) const KERNEL: Kernel = Kernel {
    name: "scalar",
    operations: &Operations {
        intersect: |a, b, out| match by_length(a, b) {
            (short, long) if is_for_probing(short, long) => probe::<WINDOW>(short, long, Some(out)),
            _ => merge(a, b, |at, item| out[at] = item),
        },
        count: |a, b| match by_length(a, b) {
            (short, long) if is_for_probing(short, long) => probe::<WINDOW>(short, long, None),
            _ => merge(a, b, |_, _| {}),
        },
        contains: |list, item| list.binary_search(&item).is_ok(),
        members: |items, list| {
            items.iter().rfold(0, |bits, item| bits << 1 | u32::from(list.binary_search(item).is_ok()))
        },
        without: |list, bound, variables, out| {
            list.iter().fold(0, |kept, &item| {
                out[kept] = item;
                kept + usize::from(variables.iter().all(|&variable| bound[variable] != item))
            })
        },
    },
};

#[inline(always)]
pub(super) fn by_length<'a>(a: &'a [u32], b: &'a [u32]) -> (&'a [u32], &'a [u32]) {
    let in_order = a.len() <= b.len();
    (std::hint::select_unpredictable(in_order, a, b), std::hint::select_unpredictable(in_order, b, a))
}

/// Each step of a merge waits for the one before, so it costs at least two of a probe's.
#[inline(always)]
fn is_for_probing(short: &[u32], long: &[u32]) -> bool {
    long.len() >= WINDOW
        && (short.len() <= FEW || short.len() * long.len().ilog2() as usize / 2 <= long.len())
}

/// Has no branch on the data: `write` is called on every step, and only hits advance its place.
#[inline(always)]
fn merge(a: &[u32], b: &[u32], mut write: impl FnMut(usize, u32)) -> usize {
    let (mut i, mut j, mut found) = (0, 0, 0);
    while let (Some(&x), Some(&y)) = (a.get(i), b.get(j)) {
        write(found, x);
        found += usize::from(x == y);
        i += usize::from(x <= y);
        j += usize::from(y <= x);
    }
    found
}

/// Looks each item up on its own, with no branch on the data, so that the lookups overlap. The last
/// steps are one comparison with `LAST` items of `long`, which must have that many.
#[inline(always)]
pub(super) fn probe<const LAST: usize>(short: &[u32], long: &[u32], mut out: Option<&mut [u32]>) -> usize {
    let mut found = 0;
    for &item in short {
        let (mut start, mut len) = (0, long.len());
        while len > LAST {
            let half = len / 2;
            start = std::hint::select_unpredictable(long[start + half] <= item, start + half, start);
            len -= half;
        }
        let mut is_there = false;
        for &other in &long[start.min(long.len() - LAST)..][..LAST] {
            is_there |= other == item;
        }
        if let Some(out) = &mut out {
            out[found] = item;
        }
        found += usize::from(is_there);
    }
    found
}
