//! `--listen` as its users meet it: a real process, asked over loopback.

mod api;
mod client;
mod connections;
mod metrics;
