//! The steps of changing a short sorted list in place.

#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;
mod steps;

use portable::Portable;
pub(super) use steps::{Edit, Moves, NEAREST, REACH};

/// What a list holds.
pub(crate) trait Item: Copy + Ord + Default {
    /// Applies the edit with the quickest moves that there are for this type on this processor.
    #[inline(always)]
    fn edit<E: Edit<Self>>(edit: E) -> E::Output {
        edit.apply(Portable)
    }
}

impl Item for (u32, u32) {}

impl Item for u32 {
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn edit<E: Edit<Self>>(edit: E) -> E::Output {
        match avx512::Avx512::detect() {
            Some(vectors) => vectors.run(edit),
            None => edit.apply(Portable),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::head::Head;

    /// Tries every move at every length around the vectors' widths.
    struct Trial;

    impl Edit<u32> for Trial {
        type Output = ();

        fn apply(self, moves: impl Moves<u32>) {
            for len in 1..200 {
                // The values pass the point where a signed comparison would go wrong.
                let list: Vec<u32> = (0..len as u32).map(|at| (1 << 31) - 100 + 2 * at).collect();
                for key in (list[0] - 1..=list[len - 1] + 1).chain([0, u32::MAX]) {
                    assert_eq!(moves.rank(&list, key), list.iter().filter(|&&item| item < key).count());
                }
                let [mut up, mut down] = [(); 2].map(|()| [&[7], &list[..], &[9]].concat());
                moves.up(&mut up[1..=len]);
                moves.down(&mut down[1..=len]);
                assert_eq!(up, [&[7, list[0]], &list[..len - 1], &[9]].concat());
                assert_eq!(down, [&[7], &list[1..], &[list[len - 1], 9]].concat());
            }
            for roomy in 0..=REACH {
                let start = |at: usize| 3 * at + 2 * usize::from(at > roomy);
                let mut heads = std::array::from_fn(|at| {
                    Head::default().with_start(start(at)).with_len(3).with_mark(true)
                });
                let found = roomy < REACH;
                assert_eq!(moves.push_along(&mut heads), found.then_some(3 * roomy + 3));
                for (at, head) in heads.into_iter().enumerate() {
                    let start = start(at) + usize::from(found && (1..=roomy).contains(&at));
                    assert_eq!((head.range(), head.is_plain()), (start..start + 3, false));
                }
            }
        }
    }

    #[test]
    fn the_portable_moves_and_this_processors_give_the_same_lists() {
        Trial.apply(Portable);
        u32::edit(Trial);
    }
}
