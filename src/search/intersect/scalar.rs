//! The kernel for any processor.

use super::kernel::{Kernel, Operations};

/// When one list is this many times longer, searching it beats scanning it.
const GALLOP_FROM: usize = 64;

pub(super) const KERNEL: Kernel = Kernel {
    name: "scalar",
    operations: &Operations {
        intersect: |a, b, out| match by_length(a, b) {
            (short, long) if is_skewed(short, long) => gallop(short, long, Some(out)),
            _ => merge(a, b, |at, item| out[at] = item),
        },
        count: |a, b| match by_length(a, b) {
            (short, long) if is_skewed(short, long) => gallop(short, long, None),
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

#[inline(always)]
pub(super) fn is_skewed(short: &[u32], long: &[u32]) -> bool {
    long.len() / GALLOP_FROM > short.len()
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

/// Finds the common items in O(short · log(long / short)).
#[inline(never)]
pub(super) fn gallop(short: &[u32], mut long: &[u32], mut out: Option<&mut [u32]>) -> usize {
    short.iter().fold(0, |found, &item| {
        let mut reach = 64;
        while long.get(reach).is_some_and(|&ahead| ahead < item) {
            long = &long[reach..];
            reach *= 2;
        }
        long = &long[long[..reach.min(long.len())].partition_point(|&other| other < item)..];
        if let Some(out) = &mut out {
            out[found] = item;
        }
        found + usize::from(long.first() == Some(&item))
    })
}

/// Looks each item up on its own, with no branch on the data, so that the lookups overlap. The last
/// steps are one comparison with a `WINDOW` of `long`, which must have that many items.
#[inline(always)]
pub(super) fn probe<const WINDOW: usize>(short: &[u32], long: &[u32], mut out: Option<&mut [u32]>) -> usize {
    let mut found = 0;
    for &item in short {
        let (mut start, mut len) = (0, long.len());
        while len > WINDOW {
            let half = len / 2;
            start = std::hint::select_unpredictable(long[start + half] <= item, start + half, start);
            len -= half;
        }
        let mut is_there = false;
        for &other in &long[start.min(long.len() - WINDOW)..][..WINDOW] {
            is_there |= other == item;
        }
        if let Some(out) = &mut out {
            out[found] = item;
        }
        found += usize::from(is_there);
    }
    found
}
