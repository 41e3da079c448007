//! A hash table whose place for a key can be prefetched, which the standard ones do not offer.

use super::{VertexId, prefetch};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Listing {
    /// Never zero, which marks a free place.
    pub(super) hash: u32,
    pub(super) code: u32,
    pub(super) vertex: VertexId,
}

/// Linear probing, at most five eighths full. Removal closes the gap, so there are no tombstones.
#[derive(Clone, Default)]
pub(super) struct Directory {
    places: Vec<Listing>,
    len: usize,
}

impl Directory {
    #[inline]
    fn wrap(&self, place: usize) -> usize {
        place & self.places.len().wrapping_sub(1)
    }

    #[inline]
    pub(super) fn prefetch(&self, hash: u32) {
        if let Some(listing) = self.places.get(self.wrap(hash as usize)) {
            prefetch(listing);
            prefetch(std::ptr::from_ref(listing).wrapping_add(2));
        }
    }

    /// The taken places from the hash's own up to the first free one.
    #[inline]
    fn run(&self, hash: u32) -> impl Iterator<Item = (usize, Listing)> + '_ {
        let places = (hash as usize..).map(|place| self.wrap(place));
        places.map_while(|place| Some((place, *self.places.get(place).filter(|listing| listing.hash != 0)?)))
    }

    #[inline]
    pub(super) fn with_hash(&self, hash: u32) -> impl Iterator<Item = Listing> + '_ {
        self.run(hash).map(|(_, listing)| listing).filter(move |listing| listing.hash == hash)
    }

    pub(super) fn insert(&mut self, listing: Listing) {
        self.len += 1;
        if self.len * 8 > self.places.len() * 5 {
            let larger = vec![Listing::default(); (self.places.len() * 2).max(8)];
            let old = std::mem::replace(&mut self.places, larger);
            old.into_iter().filter(|old| old.hash != 0).for_each(|old| self.place(old));
        }
        self.place(listing);
    }

    fn place(&mut self, listing: Listing) {
        let free = self.wrap(listing.hash as usize + self.run(listing.hash).count());
        self.places[free] = listing;
    }

    pub(super) fn remove(&mut self, listing: Listing) {
        let Some((mut gap, _)) = self.run(listing.hash).find(|&(_, other)| other == listing) else { return };
        self.len -= 1;
        let mut place = self.wrap(gap + 1);
        while self.places[place].hash != 0 {
            let strayed = self.wrap(place.wrapping_sub(self.places[place].hash as usize));
            if strayed >= self.wrap(place.wrapping_sub(gap)) {
                self.places[gap] = self.places[place];
                gap = place;
            }
            place = self.wrap(place + 1);
        }
        self.places[gap] = Listing::default();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn colliding_and_wrapping_listings_are_found_until_they_are_removed() {
        let mut rng = fastrand::Rng::with_seed(4);
        let (mut directory, mut model) = (Directory::default(), Vec::new());
        for vertex in 0..3000 {
            let hash = [rng.u32(1..20), u32::MAX - rng.u32(..20)][rng.usize(..2)];
            if rng.usize(..60) >= model.len() {
                model.push(Listing { hash, code: 0, vertex });
                directory.insert(Listing { hash, code: 0, vertex });
            } else {
                directory.remove(model.remove(rng.usize(..model.len())));
            }
            let mut found: Vec<Listing> = directory.with_hash(hash).collect();
            found.sort_by_key(|listing| listing.vertex);
            assert_eq!(
                found,
                model.iter().copied().filter(|listing| listing.hash == hash).collect::<Vec<_>>()
            );
        }
    }
}
