//! Finding the variables that have the same vertices in every graph.

use foldhash::HashMap;

use super::bits::bits;
use crate::cache::Side;

/// A variable, a neighbour that it needs, and the side that leads from the first to the second.
pub(super) type Arc = (usize, usize, Side);

/// Numbers the classes of variables that simulate each other, in order of their first members.
///
/// This is the pattern's simulation in itself. Labels and conditions need no comparing: every
/// variable has an arc, and a side fixes those of both its ends.
pub(crate) fn classes(variables: usize, arcs: &[Arc]) -> Vec<usize> {
    let mut targets = HashMap::<(usize, Side), u128>::default();
    for &(variable, target, side) in arcs {
        *targets.entry((variable, side)).or_default() |= 1 << target;
    }
    // Per variable, those that ask at least as much of a vertex.
    let mut stricter = vec![u128::MAX >> (u128::BITS as usize - variables); variables];
    let mut settled = false;
    while !settled {
        settled = true;
        for &(variable, target, side) in arcs {
            for other in bits(stricter[variable]) {
                if targets.get(&(other, side)).is_none_or(|own| own & stricter[target] == 0) {
                    stricter[variable] &= !(1 << other);
                    settled = false;
                }
            }
        }
    }
    let (mut class_of, mut classes) = (Vec::with_capacity(variables), 0);
    for variable in 0..variables {
        let mut earlier = bits(stricter[variable]).take_while(|&other| other < variable);
        let equivalent = earlier.find(|&other| stricter[other] >> variable & 1 == 1);
        class_of.push(equivalent.map_or(classes, |equivalent| class_of[equivalent]));
        classes += usize::from(equivalent.is_none());
    }
    class_of
}
