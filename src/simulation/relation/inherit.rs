//! Carrying refutations over to an edited pattern.
//!
//! A node that keeps all its groups, with targets that do so too, has only become harder to meet.
//! What was out stays out for the same reasons, and only its members need another look.

use super::{Reason, Relation};
use crate::simulation::{Context, OutOfTime};

impl Relation {
    /// `former` has, for each variable, its index in the pattern of `old`.
    pub(in crate::simulation) fn compute_from(
        &mut self,
        old: &Relation,
        former: &[Option<usize>],
        context: Context<'_>,
    ) -> Result<(), OutOfTime> {
        let nodes = self.rules.nodes.iter();
        let mut origins: Vec<_> = nodes
            .map(|node| Some(old.rules.node_of[node.variables.iter().find_map(|&v| former[v])?]))
            .collect();
        let mut reasons = Vec::new();
        let mut node = 0;
        while node < origins.len() {
            match origins[node]
                .map_or(Some(Vec::new()), |origin| self.kept_groups(node, old, origin, &origins))
            {
                Some(kept) => {
                    reasons.extend(kept);
                    node += 1;
                }
                None => {
                    // The nodes that need this one may have passed on its account.
                    origins[node] = None;
                    reasons.clear();
                    node = 0;
                }
            }
        }
        let unused = old.reasons.iter().max().map_or(0, |last| last.wrapping_add(1));
        self.reasons.iter_mut().for_each(|reason| *reason = reason.wrapping_add(unused));
        for (group, reason) in reasons {
            self.reasons[group] = reason;
        }
        self.clock = old.clock;
        let bounds: Vec<_> = origins.iter().map(|origin| origin.map(|origin| &old.columns[origin])).collect();
        self.compute_within(&bounds, context)
    }

    /// For every group of `origin` in `old`, the like group of `node` and the name it has had.
    fn kept_groups(
        &self,
        node: usize,
        old: &Relation,
        origin: usize,
        origins: &[Option<usize>],
    ) -> Option<Vec<(usize, Reason)>> {
        let alike = |group: usize, before: usize| {
            let now = self
                .rules
                .constraints_in(group)
                .iter()
                .map(|constraint| (constraint.side, origins[constraint.target]));
            self.rules.groups[group].distinct == old.rules.groups[before].distinct
                && now.eq(old
                    .rules
                    .constraints_in(before)
                    .iter()
                    .map(|constraint| (constraint.side, Some(constraint.target))))
        };
        let find = |before: usize| {
            let group = self.rules.nodes[node].groups.clone().find(|&group| alike(group, before))?;
            Some((group, old.reasons[before]))
        };
        old.rules.nodes[origin].groups.clone().map(find).collect()
    }
}
