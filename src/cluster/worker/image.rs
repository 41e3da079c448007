//! A copy of one worker's part, read out in slices for a snapshot.

use super::adjacency::Key;
use super::part::{Part, Presence, Vertex};
use crate::cluster::wire::{Action, End, WireTime};
use crate::graph::Props;

/// The bytes in one slice, over all workers. A slice may end between any two edges.
const SLICE: usize = if cfg!(debug_assertions) { 1 << 12 } else { 1 << 22 };
/// What each vertex and edge counts besides its own bytes, even if another slice has it.
const OVERHEAD: usize = 128;

pub(super) struct Image {
    pub(super) part: Part,
    /// Where the next slice starts: at this vertex, and after this edge of it.
    slot: usize,
    last: Option<Key>,
}

impl Image {
    pub(super) fn of(part: &Part) -> Self {
        Self { part: part.clone(), slot: 0, last: None }
    }

    /// Some of the declared vertices and of the edges that the part answers for. `None` past the last.
    pub(super) fn dump(&mut self, slice: usize) -> Option<Vec<Action>> {
        if slice == 0 {
            (self.slot, self.last) = (0, None);
        }
        let part = &self.part;
        part.vertices.get(self.slot)?;
        let (mut actions, mut bytes) = (Vec::new(), 0);
        let mut has_room_after = |action: Option<Action>| {
            bytes += OVERHEAD + bincode::serialized_size(&action).expect("actions are plain data") as usize;
            actions.extend(action);
            bytes < SLICE / part.peers as usize
        };
        let sent = |props: &Props| (!props.is_empty()).then(|| props.into());
        'slice: while let Some(Vertex { looks, edges }) = part.vertices.get(self.slot) {
            let vertex = self.slot as u32 * part.peers + part.index;
            let is_declared = self.last.is_none() && looks.presence == Presence::Declared;
            let has_room = has_room_after(is_declared.then(|| {
                let label = part.labels.text(looks.label).cloned();
                Action::Declare { vertex, label, props: sent(&looks.props) }
            }));
            for (stub, id, data) in edges.after(self.last.as_ref()) {
                let attach = || {
                    let label = part.labels.text(stub.label()).cloned();
                    Action::Attach {
                        end: End { vertex, far: stub.far, incoming: false, label, id: id.cloned() },
                        vertex_label: None,
                        ts: data.and_then(|data| data.ts).map(WireTime),
                        props: data.and_then(|data| sent(&data.props)),
                    }
                };
                if !has_room_after(part.answers_for(vertex, stub.far, stub.is_incoming()).then(attach)) {
                    self.last = Some((stub, id.cloned()));
                    break 'slice;
                }
            }
            (self.slot, self.last) = (self.slot + 1, None);
            if !has_room {
                break;
            }
        }
        Some(actions)
    }
}

#[cfg(test)]
mod tests {
    use super::super::adjacency::Stub;
    use super::*;
    use crate::graph::{EdgeData, Text, UNLABELLED};

    #[test]
    fn the_edges_of_one_vertex_come_once_each_over_many_slices() {
        let mut hub = Vertex::default();
        hub.looks.presence = Presence::Declared;
        let bare = (0..20_000).map(|far| (far, None));
        let parallel = (0..20_000).map(|id| (5, Some(Text::from(id.to_string()))));
        let mut edges: Vec<_> = bare.chain(parallel).collect();
        for (far, id) in edges.clone() {
            hub.edges.put((Stub::new(far, UNLABELLED, false), id), EdgeData::default());
        }
        let mut image = Image::of(&Part { peers: 4, vertices: vec![hub], ..Part::default() });
        let slices: Vec<_> = (0..).map_while(|slice| image.dump(slice)).collect();
        assert!(slices.len() > 4 && slices.iter().all(|slice| slice.len() <= SLICE / 4 / OVERHEAD));
        assert_eq!(image.dump(0).map(|again| again.len()), Some(slices[0].len()));

        let mut actions = slices.into_iter().flatten();
        assert!(matches!(actions.next(), Some(Action::Declare { vertex: 0, .. })));
        let edge = |action| match action {
            Action::Attach { end, .. } => (end.far, end.id),
            _ => panic!("the vertex is declared again"),
        };
        let mut dumped: Vec<_> = actions.map(edge).collect();
        dumped.sort();
        edges.sort();
        assert!(dumped == edges);
    }
}
