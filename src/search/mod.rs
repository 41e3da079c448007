//! Enumerates and counts matches.
//!
//! An event becomes a sequence of changes to links, and the matches that one change creates or
//! destroys are those that use its pair at that point of the sequence. A search is therefore
//! given a pair, and extends it. Each match of an event is found exactly once: by the first
//! change that destroys it, or by the last that it needs.

mod backend;
mod column;
mod count;
mod crew;
mod cuda;
mod describe;
mod intersect;
mod job;
mod list;
mod matcher;
mod memo;
mod occurrence;
mod plan;
mod planner;
mod program;
mod searcher;
mod sets;
mod shape;
mod tail;
mod verifier;
mod weight;

pub(crate) use backend::{Backends, Usage};
pub(crate) use cuda::Device;
pub(crate) use intersect::Kernel;
pub(crate) use job::{Count, Job, Leash, Outcome, Scene, Share};
pub(crate) use matcher::Matcher;

pub(crate) use program::{Program, Stage};
pub(crate) use searcher::Scratch;
pub(crate) use shape::{Constraint, members};
pub(crate) use verifier::Verifier;
