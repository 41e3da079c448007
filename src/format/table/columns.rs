//! What each column of a table means.

use super::number::is_number;
use crate::Error;
use crate::format::{Rows, excerpt};
use crate::graph::Text;

/// The usual names, as [`fold`] gives them. Where a table has two for one role, the earlier one here
/// has the role and the other is a property.
const SRC: &[&str] = &["src", "source", "from"];
const DST: &[&str] = &["dst", "target", "to"];
const LABEL: &[&str] = &["label", "type"];
const TS: &[&str] = &["ts", "timestamp", "time"];
const VERTEX: &[&str] = &["id", "vertex", "node", "vertexid", "nodeid"];

/// The index of each column that has a role.
#[derive(Debug, Default)]
pub(super) struct Roles {
    /// In a table of vertices, the id.
    pub(super) src: usize,
    pub(super) dst: Option<usize>,
    pub(super) label: Option<usize>,
    pub(super) ts: Option<usize>,
    pub(super) op: Option<usize>,
    pub(super) id: Option<usize>,
    pub(super) src_label: Option<usize>,
    pub(super) dst_label: Option<usize>,
    pub(super) properties: Vec<(usize, Text)>,
}

/// A name without what people vary: letter case, spaces, `_` and `-`.
pub(super) fn fold(name: &str) -> Text {
    name.chars()
        .filter(|&c| !c.is_whitespace() && c != '_' && c != '-')
        .flat_map(char::to_lowercase)
        .collect()
}

pub(super) fn is_usual(name: &str) -> bool {
    let name = fold(name);
    [SRC, DST, LABEL, TS, &["op", "id", "srclabel", "dstlabel"]]
        .iter()
        .any(|names| names.contains(&name.as_str()))
}

fn find(folded: &[Text], names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| folded.iter().position(|column| column == name))
}

/// Whether a row has enough of the usual names to be a header.
pub(super) fn is_header<'a>(row: impl Iterator<Item = &'a str>, rows: Rows) -> bool {
    let folded: Vec<_> = row.map(fold).collect();
    let has = |names| find(&folded, names).is_some();
    let is_named = match rows {
        Rows::Edges => has(SRC) && has(DST),
        // In `ann,Node` the second field is a label.
        Rows::Vertices => {
            folded.len() > 1
                && (find(&folded, VERTEX) == Some(0) || has(&["label"]) || (has(VERTEX) && has(LABEL)))
        }
    };
    is_named && !folded.iter().take(2).any(|name| is_number(name))
}

/// Whether a header of vertices leaves no room for doubt.
pub(super) fn names_id_and_label(header: &[String]) -> bool {
    let folded: Vec<_> = header.iter().map(|name| fold(name)).collect();
    find(&folded, VERTEX).and(find(&folded, LABEL)).is_some()
}

impl Roles {
    /// For a table whose columns have no names.
    pub(super) fn positional(rows: Rows) -> Self {
        match rows {
            Rows::Edges => Self { dst: Some(1), ..Self::default() },
            Rows::Vertices => Self { label: Some(1), ..Self::default() },
        }
    }

    /// A property takes its spelling from `wanted` if exactly one there is like it, and no other
    /// column is.
    pub(super) fn named(names: &[String], rows: Rows, wanted: &[Text]) -> Result<Self, Error> {
        let folded: Vec<_> = names.iter().map(|name| fold(name)).collect();
        let column = |names| find(&folded, names);
        let mut roles = match rows {
            Rows::Edges => {
                let (Some(src), dst @ Some(_)) = (column(SRC), column(DST)) else {
                    return Err(Error::new("one column must be named src and one dst"));
                };
                Self {
                    src,
                    dst,
                    label: column(LABEL),
                    ts: column(TS),
                    op: column(&["op"]),
                    id: column(&["id"]),
                    src_label: column(&["srclabel"]),
                    dst_label: column(&["dstlabel"]),
                    properties: Vec::new(),
                }
            }
            Rows::Vertices => {
                let label = column(LABEL);
                let src = column(VERTEX).unwrap_or(usize::from(label == Some(0)));
                Self { src, label: label.or(Some(usize::from(src == 0))), ..Self::default() }
            }
        };
        let taken = [
            Some(roles.src),
            roles.dst,
            roles.label,
            roles.ts,
            roles.op,
            roles.id,
            roles.src_label,
            roles.dst_label,
        ];
        let mut seen = foldhash::HashSet::default();
        for (index, name) in names.iter().enumerate().filter(|&(index, _)| !folded[index].is_empty()) {
            if !seen.insert(name) {
                return Err(Error::new(format!("two columns are named {}", excerpt(name))));
            }
            if !taken.contains(&Some(index)) {
                let mut alike = wanted.iter().filter(|wanted| fold(wanted) == folded[index]);
                let alone = || folded.iter().filter(|&other| *other == folded[index]).count() == 1;
                let spelling = alike.next().filter(|_| alike.next().is_none() && alone());
                roles.properties.push((index, spelling.map_or(name.into(), Text::clone)));
            }
        }
        Ok(roles)
    }
}
