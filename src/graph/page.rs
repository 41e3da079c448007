//! The sorted lists of one page of vertices, in one allocation.
//!
//! The lists lie in vertex order with a little free room spread between them. A list that is full
//! pushes its neighbours along to the nearest room, and if that is far the page is laid out anew.
//! So there is no allocation per vertex, no garbage, and no pause longer than the copy of a page.

use super::hub::Hub;
use super::paged::PAGE;
use super::{List, prefetch};

/// A longer list becomes a [`Hub`]. Tests use a tiny limit so that small graphs have hubs.
const FLAT_LIMIT: usize = if cfg!(test) { 9 } else { 4096 };

/// How many lists one insertion may push along.
const REACH: usize = 40;

const HUB: u8 = 1;
const MARKED: u8 = 2;

#[derive(Clone, Copy, Debug, Default)]
struct Head {
    start: u32,
    /// Zero for a hub, whose items are elsewhere.
    len: u16,
    hub: u8,
    flags: u8,
}

impl Head {
    #[inline(always)]
    fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.start as usize + usize::from(self.len)
    }
}

#[derive(Clone, Debug)]
#[repr(C)]
pub(super) struct Page<T> {
    items: Vec<T>,
    hubs: Vec<Hub<T>>,
    /// How many items there were at the last laying out.
    laid_out: usize,
    /// With one more, which starts where `items` ends.
    heads: [Head; PAGE + 1],
}

impl<T: Copy + Ord + Default> Page<T> {
    #[cold]
    pub(super) fn empty() -> Box<Self> {
        Box::new(Self {
            items: Vec::new(),
            hubs: Vec::new(),
            laid_out: 0,
            heads: [Head::default(); PAGE + 1],
        })
    }

    /// A page whose list `i` is `items[ends[i - 1]..ends[i]]`.
    pub(super) fn with_lists(items: &[T], ends: &[usize; PAGE]) -> Box<Self> {
        let (mut page, mut start) = (Self::empty(), 0);
        for (head, &end) in page.heads.iter_mut().zip(ends) {
            *head = if end - start > FLAT_LIMIT {
                page.hubs.push(Hub::new(&items[start..end]));
                Head { hub: (page.hubs.len() - 1) as u8, flags: HUB, ..Head::default() }
            } else {
                Head { start: start as u32, len: (end - start) as u16, ..Head::default() }
            };
            start = end;
        }
        page.laid_out = usize::MAX;
        page.lay_out(items, None);
        page
    }

    #[inline(always)]
    pub(super) fn list(&self, at: usize) -> List<'_, T> {
        match self.heads[at] {
            head if head.flags & HUB == 0 => List::Flat(&self.items[head.range()]),
            head => List::Hub(&self.hubs[usize::from(head.hub)]),
        }
    }

    #[inline(always)]
    pub(super) fn plain(&self, at: usize) -> Option<&[T]> {
        let head = self.heads[at];
        (head.flags == 0).then(|| &self.items[head.range()])
    }

    pub(super) fn set_marked(&mut self, at: usize, marked: bool) {
        let head = &mut self.heads[at];
        head.flags = head.flags & !MARKED | if marked { MARKED } else { 0 };
    }

    #[inline(always)]
    pub(super) fn prefetch_head(&self, at: usize) {
        prefetch(&self.items);
        prefetch(&self.heads[at]);
    }

    #[inline(always)]
    pub(super) fn prefetch_items(&self, at: usize) {
        let range = self.heads[at].range();
        for at in [range.start, range.start.midpoint(range.end), range.end] {
            prefetch(self.items.as_ptr().wrapping_add(at));
        }
    }

    /// Inserts the item, unless the first item that is not less than `key` is a `clash`. Nothing
    /// else may sort between `key` and the item.
    #[inline]
    pub(super) fn insert(&mut self, at: usize, key: T, item: T, clash: impl Fn(T) -> bool) -> bool {
        let head = self.heads[at];
        if head.flags & HUB != 0 {
            let hub = &mut self.hubs[usize::from(head.hub)];
            return !hub.seek(key).is_some_and(clash) && hub.insert(item);
        }
        let items = &self.items[head.range()];
        let position = items.partition_point(|&other| other < key);
        if items.get(position).is_some_and(|&next| clash(next)) {
            return false;
        }
        if items.len() == FLAT_LIMIT {
            self.make_hub(at, item);
            return true;
        }
        let has_room = |&list: &usize| self.heads[list].range().end < self.heads[list + 1].start as usize;
        let roomy = (at..PAGE.min(at + REACH)).find(has_room).unwrap_or_else(|| {
            self.make_room(at, 1);
            at
        });
        let (from, to) = (self.heads[at].start as usize + position, self.heads[roomy].range().end);
        self.items.copy_within(from..to, from + 1);
        self.items[from] = item;
        self.heads[at].len += 1;
        self.heads[at + 1..=roomy].iter_mut().for_each(|head| head.start += 1);
        true
    }

    #[cold]
    fn make_hub(&mut self, at: usize, item: T) {
        let head = &mut self.heads[at];
        let mut hub = Hub::new(&self.items[head.range()]);
        hub.insert(item);
        (head.len, head.hub, head.flags) = (0, self.hubs.len() as u8, head.flags | HUB);
        self.hubs.push(hub);
        self.make_room(at, 0);
    }

    #[cold]
    fn make_room(&mut self, at: usize, room: usize) {
        let items = std::mem::take(&mut self.items);
        self.lay_out(&items, Some((at, room + usize::from(self.heads[at].len) / 2)));
    }

    /// Copies the lists from `items`, where the heads now point, and spreads free room evenly over
    /// them. One list may ask for more on top.
    fn lay_out(&mut self, items: &[T], wish: Option<(usize, usize)>) {
        let used: usize = self.heads[..PAGE].iter().map(|head| usize::from(head.len)).sum();
        // A page that is growing will soon be back for more.
        let free =
            if used > self.laid_out.saturating_add(used / 16) { used / 4 + 64 } else { used / 10 + 32 };
        let (greedy, extra) = wish.unwrap_or((PAGE, 0));
        self.items = vec![T::default(); used + free + extra + 4];
        let per_weight = (free << 16) / (used + 2 * PAGE);
        let (mut filled, mut weight) = (0, 0);
        for (at, head) in self.heads[..PAGE].iter_mut().enumerate() {
            let (start, len) = (filled + ((weight * per_weight) >> 16), usize::from(head.len));
            if len > 0 {
                self.items[start..start + len].copy_from_slice(&items[head.range()]);
            }
            head.start = start as u32;
            filled += len + if at == greedy { extra } else { 0 };
            weight += len + 2;
        }
        self.heads[PAGE].start = self.items.len() as u32;
        self.laid_out = used;
    }

    /// Removes and returns the first item that is not less than `key`, if it is `wanted`.
    #[inline]
    pub(super) fn remove(&mut self, at: usize, key: T, wanted: impl Fn(T) -> bool) -> Option<T> {
        let head = &mut self.heads[at];
        if head.flags & HUB != 0 {
            let item = self.list(at).seek(key).filter(|&item| wanted(item))?;
            self.remove_from_hub(at, item);
            return Some(item);
        }
        let items = &mut self.items[head.range()];
        let position = items.partition_point(|&other| other < key);
        let item = items.get(position).copied().filter(|&item| wanted(item))?;
        items.copy_within(position + 1.., position);
        head.len -= 1;
        Some(item)
    }

    fn remove_from_hub(&mut self, at: usize, item: T) {
        let index = self.heads[at].hub;
        let hub = &mut self.hubs[usize::from(index)];
        hub.remove(item);
        if hub.len() <= FLAT_LIMIT / 2 {
            let items = self.hubs.remove(index.into()).chunks().concat();
            for head in self.heads.iter_mut().filter(|head| head.flags & HUB != 0 && head.hub > index) {
                head.hub -= 1;
            }
            self.make_room(at, items.len());
            let head = &mut self.heads[at];
            (head.len, head.flags) = (items.len() as u16, head.flags & !HUB);
            self.items[head.range()].copy_from_slice(&items);
        }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.items[..]) + self.hubs.iter().map(Hub::bytes).sum::<usize>()
    }
}
