//! What every process does: keep a part of the graph, and carry out the leader's commands.
//!
//! ```text
//! steps ─▶ shard ─offers─▶ sides ─pairs─▶ flow ─┬─ index ─▶ search ───┬─▶ harvest
//!                                               └─ statuses ─▶ relation ┘
//! ```
//!
//! All workers get commands of one kind and have the same patterns, so they come to the same
//! exchanges in the same order.

mod adjacency;
mod backlog;
mod flow;
mod harvest;
mod image;
mod index;
mod needs;
mod part;
mod plan;
mod post;
mod relation;
mod search;
mod shard;
mod side_spec;
mod sides;

use std::collections::{BTreeMap, BTreeSet};

use crossbeam::channel::{Receiver, Sender};
use foldhash::HashMap;

use super::net::Wires;
use super::wire::{Brief, Census, Command, Demand, Ending, ImageCommand, PatternId, Reply, Step, Wanted};
use crate::pattern::Query;
use crate::{Error, Pattern};
use flow::Flow;
use harvest::Harvest;
use image::Image;
use needs::{Needs, NodeId};
use part::Part;
use plan::Join;
use post::Post;
use relation::{News, Relation};
use search::{Joins, Quest, Search, Seed};
use shard::Shard;
use sides::{Flip, SideId};

/// Offers to new sides that a worker ships at a time.
const SLICE: usize = if cfg!(debug_assertions) { 32 } else { 1 << 13 };

/// How process 0's worker gets everyone's commands and hands back their replies.
type Line = (Receiver<Vec<Command>>, Sender<Vec<Reply>>);

/// Returns once it has been told to stop.
pub(super) fn work(timely: timely::worker::Worker, wires: &Wires, leader: Option<&Line>) -> Ending {
    let mut post = Post::new(timely);
    let mut worker = Worker {
        flow: Flow::new(&mut post),
        post,
        shard: Shard::default(),
        watches: BTreeMap::new(),
        next_node: 0,
        images: HashMap::default(),
        harvest: Harvest::default(),
        unsearched: Default::default(),
    };
    let ending = loop {
        let post = &mut worker.post;
        let command = match leader {
            Some((commands, _)) => {
                let mut commands = commands.recv().expect("the crew says Stop before it goes");
                post.others().for_each(|peer| post.send(peer, &commands[peer]));
                post.flush();
                commands.swap_remove(0)
            }
            None => post.receive(0),
        };
        let ending = if let Command::Stop(ending) = command { Some(ending) } else { None };
        let mut reply = worker.obey(command, wires).unwrap_or_else(|cause| wires.fail(cause));
        reply.census = Census { bytes_sent: wires.bytes_sent(), ..worker.shard.census };
        let post = &mut worker.post;
        match leader {
            Some((_, replies)) => {
                let all = std::iter::once(reply).chain(post.others().map(|peer| post.receive(peer)));
                replies.send(all.collect()).expect("the crew waits for the replies");
            }
            None => {
                post.send(0, &reply);
                post.flush();
            }
        }
        if let Some(ending) = ending {
            break ending;
        }
    };
    // The process is about to end, which frees the graph much sooner than dropping it would.
    std::mem::forget(worker.shard);
    ending
}

struct Watch {
    method: Method,
    sides: Vec<SideId>,
    least: Wanted,
}

enum Method {
    Join(Join),
    Fixpoint(Relation),
}

struct Worker {
    post: Post,
    flow: Flow,
    shard: Shard,
    watches: BTreeMap<PatternId, Watch>,
    next_node: NodeId,
    images: HashMap<u64, Image>,
    harvest: Harvest,
    /// The first event of the last round whose joins have not been run, and the seeds from it on, in order.
    unsearched: (u32, Vec<Seed>),
}

impl Worker {
    fn obey(&mut self, command: Command, wires: &Wires) -> Result<Reply, Error> {
        let mut reply = Reply::default();
        match command {
            Command::Reset(rules) => {
                while let Some(&id) = self.watches.keys().next() {
                    self.retire(id, Demand::NOTHING);
                }
                self.sweep();
                let (index, peers) = (self.post.index as u32, self.post.peers as u32);
                self.shard = Shard::new(Part { rules, index, peers, ..Part::default() });
            }
            Command::Resolve(ids) => {
                let too_many = || Error::new("a cluster can hold at most 4 billion vertices");
                reply.numbers = self.shard.resolve(&ids).ok_or_else(too_many)?;
            }
            Command::Apply { mut steps, events, removes_vertices, demand } => {
                if removes_vertices {
                    let mut bags = self.post.bags();
                    for (vertex, cut) in self.shard.cuts(&steps) {
                        bags[self.post.owner(vertex)].push(cut);
                    }
                    steps.extend(self.post.exchange(bags).into_iter().flatten());
                    steps.sort_by_key(|step| step.order);
                }
                self.apply(steps, events, demand);
                reply.postponed = self.join(&[], demand);
            }
            Command::Resume { skipped, demand } => reply.postponed = self.join(&skipped, demand),
            Command::Install { id, brief, demand } => self.install(id, &brief, demand)?,
            Command::Retire { id, demand } => self.retire(id, demand),
            Command::Fetch(headings, share) => {
                let fetch = |heading| Some((heading, self.harvest.fetch(heading, share)?));
                reply.rows = headings.into_iter().filter_map(fetch).collect();
            }
            Command::Sweep => self.sweep(),
            Command::Spell(vertices) => reply.ids = vertices.iter().map(|&v| self.shard.part.id(v)).collect(),
            Command::Image(id, ImageCommand::Take) => _ = self.images.insert(id, Image::of(&self.shard.part)),
            Command::Image(id, ImageCommand::Dump(slice)) => {
                reply.dump = self.images.get_mut(&id).expect("an image is taken first").dump(slice);
            }
            Command::Image(id, ImageCommand::Describe(vertices)) => {
                let part = &self.images[&id].part;
                (reply.ids, reply.labels) =
                    vertices.iter().map(|&v| (part.id(v), part.implied_label(v))).unzip();
            }
            Command::Image(id, ImageCommand::Release) => _ = self.images.remove(&id),
            Command::Stop(_) => {
                wires.expect_closing();
                // Nobody hangs up before everybody expects it.
                self.post.exchange(vec![false; self.post.peers]);
            }
        }
        reply.tallies = self.harvest.close();
        Ok(reply)
    }

    fn apply(&mut self, steps: Vec<Step>, events: u32, demand: Demand) {
        let offers = self.shard.apply(steps);
        let Self { post, flow, shard, watches, harvest, unsearched, .. } = self;
        *unsearched = Default::default();
        if shard.sides.is_empty() {
            return;
        }
        let mut changes = shard.sides.changes(offers, &shard.part, post);
        changes.sort_unstable();
        changes.iter().for_each(|&change| flow.flip_pair(change));
        let changes_of = |side| {
            let from = changes.partition_point(|change| change.side < side);
            changes[from..].iter().copied().take_while(move |change| change.side == side)
        };
        for watch in watches.values() {
            if let Method::Fixpoint(relation) = &watch.method {
                for (node, &side) in relation.nodes().zip(&relation.candidates) {
                    changes_of(side).for_each(|change| flow.flip_candidate(node, change));
                }
            }
        }
        let mut statuses = flow.run(events, post);

        let (seeds, mut news) = (&mut unsearched.1, None);
        for (&id, watch) in watches {
            match &mut watch.method {
                Method::Join(join) => {
                    let atoms = join.atoms.iter().enumerate();
                    seeds.extend(
                        atoms.flat_map(|(index, atom)| {
                            changes_of(atom.side).map(move |flip| (id, index, flip))
                        }),
                    );
                }
                Method::Fixpoint(relation) => {
                    let news = news.get_or_insert_with(|| News::share(std::mem::take(&mut statuses), post));
                    relation.update(news, id, demand, harvest);
                }
            }
        }
        seeds.sort_by_key(|(.., flip)| flip.event);
    }

    /// Runs the joins of the last round, and returns the event from which they were put off.
    fn join(&mut self, skipped: &[PatternId], demand: Demand) -> Option<u32> {
        let Self { post, flow, watches, harvest, unsearched: (first, seeds), .. } = self;
        let joins: Joins<'_> = (watches.iter().filter(|(id, _)| !skipped.contains(id)))
            .filter_map(|(&id, watch)| match &watch.method {
                Method::Join(join) => Some((id, (join, demand.at_least(watch.least)))),
                Method::Fixpoint(_) => None,
            })
            .collect();
        if joins.is_empty() {
            return None;
        }
        seeds.retain(|(id, _, flip)| flip.event >= *first && !skipped.contains(id));
        *first = Search::new(joins, &flow.index(), Quest::Changes, harvest).run(
            *first,
            seeds.iter().copied(),
            post,
        )?;
        Some(*first)
    }

    fn install(&mut self, id: PatternId, brief: &Brief, demand: Demand) -> Result<(), Error> {
        let (query, semantics) = (Query::parse(&brief.query)?, brief.semantics.parse()?);
        let pattern = Pattern { query, semantics, distinct: brief.distinct };
        let (sides, undirected) = (&mut self.shard.sides, self.shard.part.rules.undirected);
        let (first_new, mut used) = (sides.next_id(), Vec::new());
        let method = if semantics.is_simulation() {
            let first = self.next_node;
            let Needs { nodes, node_of, candidates } =
                Needs::new(&pattern, undirected, first, sides, &mut used);
            self.next_node += nodes.len() as NodeId;
            self.flow.nodes.borrow_mut().extend((first..).zip(nodes));
            Method::Fixpoint(Relation::new(first, candidates, node_of))
        } else {
            let join = Join::new(&pattern, undirected, sides);
            used.extend(join.atoms.iter().map(|atom| atom.side));
            Method::Join(join)
        };
        if sides.next_id() > first_new {
            self.fill_sides(first_new);
        }
        let mut watch = Watch { method, sides: used, least: brief.least };
        self.survey(id, &mut watch.method, true, demand.at_least(brief.least));
        self.watches.insert(id, watch);
        Ok(())
    }

    fn retire(&mut self, id: PatternId, demand: Demand) {
        let Watch { mut method, least, .. } =
            self.watches.remove(&id).expect("the leader retires what it installed");
        let demand = if demand.wanted == Wanted::Nothing { demand } else { demand.at_least(least) };
        self.survey(id, &mut method, false, demand);
        if let Method::Fixpoint(relation) = method {
            self.flow.nodes.borrow_mut().retain(|node, _| !relation.nodes().contains(node));
        }
    }

    /// Gives the sides from `first` on their pairs.
    fn fill_sides(&mut self, first: SideId) {
        let Self { post, flow, shard: Shard { part, sides, .. }, .. } = self;
        let mut vertices = part.numbers().peekable();
        loop {
            let mut offers = Vec::new();
            while let Some(vertex) = vertices.next_if(|_| offers.len() < SLICE) {
                let (looks, partners) =
                    (&part.vertex(vertex).looks, std::cell::LazyCell::new(|| part.partners(vertex)));
                for (side, kind) in
                    sides.iter().filter(|(id, kind)| *id >= first && part.accepts(&kind.near, vertex, looks))
                {
                    let offered = partners.iter().filter(|&&far| part.offers(kind, vertex, far));
                    offers.extend(offered.map(|&far| Flip { side, vertex, far, event: 0, present: true }));
                }
            }
            sides.first_members(&offers, part, post).into_iter().for_each(|pair| flow.flip_pair(pair));
            flow.run(1, post);
            if !post.exchange(vec![vertices.peek().is_some(); post.peers]).contains(&true) {
                return;
            }
        }
    }

    /// Reports all results of a pattern that comes (`present`) or goes.
    fn survey(&mut self, id: PatternId, method: &mut Method, present: bool, demand: Demand) {
        let Self { post, flow, harvest, .. } = self;
        if demand.wanted == Wanted::Nothing && matches!(method, Method::Join(_)) {
            return;
        }
        // An empty round, so that event 0 is now.
        flow.run(1, post);
        let index = flow.index();
        let pairs =
            |side| index.pairs(side).map(move |(vertex, far)| Flip { side, vertex, far, event: 0, present });
        match method {
            Method::Join(join) => {
                let (seeds, joins) =
                    (pairs(join.atoms[0].side).map(|pair| (id, 0, pair)), [(id, (&*join, demand))]);
                Search::new(joins.into(), &index, Quest::Everything, harvest).run(0, seeds, post);
            }
            Method::Fixpoint(relation) => {
                for (node, &side) in relation.nodes().zip(&relation.candidates) {
                    pairs(side).for_each(|pair| flow.flip_candidate(node, pair));
                }
                let statuses = flow.run(1, post);
                relation.update(&News::share(statuses, post), id, demand, harvest);
            }
        }
    }

    fn sweep(&mut self) {
        self.harvest.discard();
        let used: BTreeSet<_> = self.watches.values().flat_map(|watch| &watch.sides).collect();
        let unused = self.shard.sides.sweep(|side| used.contains(&side));
        if unused.is_empty() {
            return;
        }
        self.flow.run(1, &mut self.post);
        let index = self.flow.index();
        for side in unused {
            for (vertex, far) in index.pairs(side) {
                self.flow.flip_pair(Flip { side, vertex, far, event: 0, present: false });
            }
        }
        self.flow.run(1, &mut self.post);
    }
}
