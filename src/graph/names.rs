//! Between the ids in the input and vertex numbers.

use std::hash::BuildHasher;

use compact_str::ToCompactString;
use foldhash::fast::RandomState;

use super::directory::{Directory, Listing};
use super::{Text, VertexId, prefetch};

/// In a code, says that the rest is an index into `texts`, not the id itself.
const TEXT: u32 = 1 << 31;
const VACANT: VertexId = VertexId::MAX;

/// A vertex's id as the input spelled it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Name<'a> {
    /// An id that is exactly the decimal spelling of this number.
    Number(u32),
    Text(&'a str),
}

impl<'a> Name<'a> {
    #[inline]
    pub(crate) fn of(id: &'a str) -> Self {
        let digits = id.as_bytes();
        if !(1..=9).contains(&digits.len()) || (digits[0] == b'0' && digits.len() > 1) {
            return Self::Text(id);
        }
        let mut number = 0;
        for digit in digits.iter().map(|byte| byte.wrapping_sub(b'0')) {
            if digit > 9 {
                return Self::Text(id);
            }
            number = number * 10 + u32::from(digit);
        }
        Self::Number(number)
    }

    #[inline]
    pub(crate) fn number(self) -> Option<u32> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }

    pub(crate) fn to_text(self) -> Text {
        match self {
            Self::Number(number) => number.to_compact_string(),
            Self::Text(text) => text.into(),
        }
    }

    /// The bytewise order of the spellings.
    pub(crate) fn compare(self, other: Self) -> std::cmp::Ordering {
        if let (Self::Number(a), Self::Number(b)) = (self, other) {
            // Padded with zeros to one length, numbers order as their spellings do.
            let padded = |n: u32| u64::from(n) * 10u64.pow(9 - n.checked_ilog10().unwrap_or(0));
            return (padded(a), a).cmp(&(padded(b), b));
        }
        let (mut left, mut right) = (itoa::Buffer::new(), itoa::Buffer::new());
        self.spell(&mut left).cmp(other.spell(&mut right))
    }

    fn spell<'b>(self, buffer: &'b mut itoa::Buffer) -> &'b str
    where
        'a: 'b,
    {
        match self {
            Self::Number(number) => buffer.format(number),
            Self::Text(text) => text,
        }
    }
}

#[derive(Clone, Default)]
struct Spellings {
    codes: Vec<u32>,
    texts: Vec<Text>,
    free_texts: Vec<u32>,
}

impl Spellings {
    #[inline]
    fn decode(&self, code: u32) -> Name<'_> {
        if code & TEXT == 0 { Name::Number(code) } else { Name::Text(&self.texts[(code & !TEXT) as usize]) }
    }

    #[inline]
    fn get(&self, vertex: VertexId) -> Name<'_> {
        self.decode(self.codes[vertex as usize])
    }
}

/// An id that is being looked up in stages, each of which starts the load that the next one needs.
#[derive(Clone, Copy)]
pub(crate) struct Inquiry<'a> {
    name: Name<'a>,
    /// Zero until it is needed.
    hash: u32,
}

/// The ids of the vertices. Densely numbered ids, the commonest kind, are found without hashing.
#[derive(Clone, Default)]
pub(crate) struct Names {
    spellings: Spellings,
    by_number: Vec<VertexId>,
    /// Every id that was not dense enough for `by_number` when it came.
    by_hash: Directory,
    hasher: RandomState,
    len: usize,
}

impl Names {
    #[inline]
    pub(crate) fn get(&self, vertex: VertexId) -> Name<'_> {
        self.spellings.get(vertex)
    }

    pub(crate) fn find(&self, name: &str) -> Option<VertexId> {
        self.lookup(Name::of(name))
    }

    #[inline]
    pub(super) fn lookup(&self, name: Name<'_>) -> Option<VertexId> {
        self.conclude(Inquiry { name, hash: 0 })
    }

    /// The vertices whose ids are these numbers, if both are known.
    #[inline(always)]
    pub(crate) fn ends(&self, [src, dst]: [u32; 2]) -> Option<(VertexId, VertexId)> {
        Some((self.lookup(Name::Number(src))?, self.lookup(Name::Number(dst))?))
    }

    #[inline(always)]
    pub(crate) fn prefetch_number(&self, number: u32) {
        match self.numbered(Name::Number(number)) {
            Some(entry) => prefetch(entry),
            None => self.by_hash.prefetch(self.hash(Name::Number(number))),
        }
    }

    #[inline]
    fn hash(&self, name: Name<'_>) -> u32 {
        (self.hasher.hash_one(name) as u32).max(1)
    }

    #[inline(always)]
    fn numbered(&self, name: Name<'_>) -> Option<&VertexId> {
        if let Name::Number(number) = name { self.by_number.get(number as usize) } else { None }
    }

    #[inline(always)]
    pub(crate) fn inquire<'a>(&self, id: &'a str) -> Inquiry<'a> {
        let name = Name::of(id);
        if let Some(entry) = self.numbered(name) {
            prefetch(entry);
            return Inquiry { name, hash: 0 };
        }
        let hash = self.hash(name);
        self.by_hash.prefetch(hash);
        Inquiry { name, hash }
    }

    /// The vertex that very likely has the id: good enough to prefetch by.
    #[inline(always)]
    pub(crate) fn guess(&self, inquiry: Inquiry<'_>) -> Option<VertexId> {
        if inquiry.hash == 0 {
            return self.conclude(inquiry);
        }
        let listing = self.by_hash.with_hash(inquiry.hash).next()?;
        prefetch(self.spellings.texts.as_ptr().wrapping_add((listing.code & !TEXT) as usize));
        Some(listing.vertex)
    }

    #[inline(always)]
    pub(crate) fn conclude(&self, inquiry: Inquiry<'_>) -> Option<VertexId> {
        match self.numbered(inquiry.name) {
            Some(&vertex) if vertex != VACANT => Some(vertex),
            _ => self.search(inquiry),
        }
    }

    fn search(&self, Inquiry { name, hash }: Inquiry<'_>) -> Option<VertexId> {
        let mut listings = self.by_hash.with_hash(if hash == 0 { self.hash(name) } else { hash });
        listings.find(|listing| self.spellings.decode(listing.code) == name).map(|listing| listing.vertex)
    }

    /// Neither `name` nor `vertex` may be in use.
    pub(crate) fn insert(&mut self, name: Name<'_>, vertex: VertexId) {
        let spellings = &mut self.spellings;
        let code = match name {
            Name::Number(number) => number,
            Name::Text(text) => {
                let index = spellings.free_texts.pop().unwrap_or_else(|| {
                    spellings.texts.push(Text::default());
                    spellings.texts.len() as u32 - 1
                });
                spellings.texts[index as usize] = text.into();
                index | TEXT
            }
        };
        if spellings.codes.len() <= vertex as usize {
            spellings.codes.resize(vertex as usize + 1, 0);
        }
        spellings.codes[vertex as usize] = code;
        self.len += 1;

        // Tied to the number of live ids, so that ever-new numbers cannot grow the table.
        let dense = self.by_number.len().max(self.len * 8 + (1 << 16));
        match name {
            Name::Number(number) if (number as usize) < dense => {
                if self.by_number.len() <= number as usize {
                    self.by_number.resize(number as usize + 1, VACANT);
                }
                self.by_number[number as usize] = vertex;
            }
            _ => self.by_hash.insert(Listing { hash: self.hash(name), code, vertex }),
        }
    }

    pub(crate) fn remove(&mut self, vertex: VertexId) {
        self.len -= 1;
        let name = self.spellings.get(vertex);
        if let Name::Number(number) = name
            && self.by_number.get(number as usize) == Some(&vertex)
        {
            self.by_number[number as usize] = VACANT;
            return;
        }
        let code = self.spellings.codes[vertex as usize];
        self.by_hash.remove(Listing { hash: self.hash(name), code, vertex });
        if code & TEXT != 0 {
            self.spellings.texts[(code & !TEXT) as usize] = Text::default();
            self.spellings.free_texts.push(code & !TEXT);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const IDS: [&str; 12] =
        ["0", "1", "10", "100", "2", "007", "99999999", "999999999", "4294967296", "", "-1", "zoë"];

    #[test]
    fn ids_keep_their_spelling_and_order_bytewise() {
        for a in IDS {
            assert_eq!(Name::of(a).to_text(), a);
            for b in IDS {
                assert_eq!(Name::of(a).compare(Name::of(b)), a.cmp(b), "{a} {b}");
            }
        }
    }

    #[test]
    fn a_removed_id_is_forgotten_and_the_rest_are_kept() {
        let mut names = Names::default();
        for (vertex, id) in (0..).zip(IDS) {
            names.insert(Name::of(id), vertex);
        }
        for (gone, id) in (0..).zip(IDS) {
            names.remove(gone);
            assert_eq!(names.find(id), None);
            for (vertex, id) in (0..).zip(IDS).skip(gone as usize + 1) {
                assert_eq!(names.find(id), Some(vertex));
            }
        }
    }
}
