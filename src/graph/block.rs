//! A header and a run of items in one allocation.
//!
//! The length is in the pointer and the items are at a fixed offset, so reaching one costs no cache
//! miss but its own.
#![allow(unsafe_code)]

use std::alloc::{Layout, alloc, handle_alloc_error};
use std::ptr;

#[derive(Debug)]
#[repr(C)]
pub(super) struct Block<H, T> {
    pub(super) header: H,
    pub(super) items: [T],
}

impl<H, T: Copy> Block<H, T> {
    pub(super) fn new(header: H, item: T, len: usize) -> Box<Self> {
        const { assert!(size_of::<H>() > 0) };
        let (layout, offset) = Layout::array::<T>(len)
            .and_then(|items| Layout::new::<H>().extend(items))
            .expect("it fits in memory");
        let layout = layout.pad_to_align();
        // SAFETY: the layout is that of this `repr(C)` type with `len` items, and is not empty. The
        // header and every item are written before the box takes the allocation over.
        unsafe {
            let start = alloc(layout);
            if start.is_null() {
                handle_alloc_error(layout);
            }
            start.cast::<H>().write(header);
            (0..len).for_each(|at| start.add(offset).cast::<T>().add(at).write(item));
            Box::from_raw(ptr::slice_from_raw_parts_mut(start.cast::<T>(), len) as *mut Self)
        }
    }
}

impl<H: Clone, T: Copy + Default> Clone for Box<Block<H, T>> {
    fn clone(&self) -> Self {
        let mut copy = Block::new(self.header.clone(), T::default(), self.items.len());
        copy.items.copy_from_slice(&self.items);
        copy
    }
}
