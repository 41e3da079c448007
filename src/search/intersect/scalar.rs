//! The kernel for any processor.

use super::Kernel;

pub(super) const KERNEL: Kernel = Kernel {
    name: "scalar",
    intersect: |a, b, out| merge(a, b, |at, item| out[at] = item),
    count: |a, b| merge(a, b, |_, _| {}),
    contains: |list, item| list.binary_search(&item).is_ok(),
};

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

/// The common items, in O(short · log(long / short)).
pub(super) fn gallop<'a>(short: &'a [u32], mut long: &'a [u32]) -> impl Iterator<Item = u32> + 'a {
    short.iter().copied().filter(move |&item| {
        let mut reach = 64;
        while long.get(reach).is_some_and(|&ahead| ahead < item) {
            long = &long[reach..];
            reach *= 2;
        }
        long = &long[long[..reach.min(long.len())].partition_point(|&other| other < item)..];
        long.first() == Some(&item)
    })
}
