//! The difference between two sorted sets.

use std::cmp::Ordering;

/// Reports the items that only one of two sorted sets has, and whether that is the new one.
pub(super) fn compare<T: Copy + Ord>(mut old: &[T], mut new: &[T], mut report: impl FnMut(T, bool)) {
    while let ([before, old_rest @ ..], [after, new_rest @ ..]) = (old, new) {
        match before.cmp(after) {
            Ordering::Equal => (old, new) = (old_rest, new_rest),
            Ordering::Less => {
                report(*before, false);
                old = old_rest;
            }
            Ordering::Greater => {
                report(*after, true);
                new = new_rest;
            }
        }
    }
    old.iter().for_each(|&item| report(item, false));
    new.iter().for_each(|&item| report(item, true));
}
