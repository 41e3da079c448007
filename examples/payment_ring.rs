//! Watches a few payments for rings of three accounts: `cargo run --example payment_ring`.

use motifwatch::{Delta, Error, Event, Monitor, Pattern};

fn print(delta: Delta<'_>) {
    let accounts: Vec<String> = delta.bindings().map(|(_, id)| id).collect();
    let change = if delta.is_added() { "closed" } else { "opened" };
    println!("event {}: {} {} {change}", delta.seq(), delta.pattern(), accounts.join(" -> "));
}

fn main() -> Result<(), Error> {
    let ring = Pattern::parse("MATCH (a)-[:PAYS]->(b)-[:PAYS]->(c)-[:PAYS]->(a)")?.with_distinct(true)?;
    let mut monitor = Monitor::builder().build();
    monitor.apply(&Event::put_pattern("ring", ring), print)?;

    let payments = [("ann", "bo"), ("bo", "cy"), ("cy", "ann"), ("bo", "di"), ("di", "ann")];
    monitor.apply_all(&payments.map(|(from, to)| Event::add_edge(from, to, Some("PAYS"))), print)?;

    // Any event of the JSON Lines format will do as well.
    monitor.apply(&Event::from_json(r#"{"op":"remove_vertex","id":"cy"}"#)?, print)
}
