//! Events in, deltas out. Synchronous, with no I/O.

mod api;
mod backend;
mod bare;
mod books;
mod edit;
mod engine;
mod event;
mod explain;
mod inspect;
mod intake;
mod load;
mod page;
mod pending;
mod relay;
mod replace;
mod report;
mod rounds;
mod scout;
mod script;
mod settings;
mod sink;
mod snapshot;
mod terse;
mod terse_scout;
#[cfg(test)]
mod tests;
mod watch;

pub use api::{Delta, MonitorBuilder};
pub(crate) use books::Totals;
pub(crate) use engine::Initial;
pub use engine::Monitor;
pub use event::Event;
pub(crate) use event::Op;
pub(crate) use inspect::{PatternStatus, Status, Unseen};
#[cfg(feature = "cluster")]
pub(crate) use intake::{Drafts, Intake, Phase, moves_clock};
pub(crate) use page::{Found, Page, PageRequest};
pub(crate) use relay::Chore;
pub(crate) use settings::{Budget, Settings};
pub(crate) use sink::{Detail, Matches, Origin, Sign, Sink};
pub(crate) use snapshot::{Progress, Silence, Snapshot};
pub(crate) use terse::Terse;
#[cfg(feature = "cluster")]
pub(crate) use watch::{Watch, Watches};

pub(crate) use crate::graph::EdgeFields;
pub(crate) use crate::search::{Device, Usage};
