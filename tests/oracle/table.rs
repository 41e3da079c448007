//! A case's events as CSV, which has a reader of its own in the binary.

use crate::case::Case;
use crate::graph::{Change, Edge, Properties, Props};
use crate::value::Value;
use crate::world::Event;

/// `None` unless the case asks for a table and each event fits a row. Nothing is quoted.
pub fn rows(case: &Case) -> Option<String> {
    if !case.as_table {
        return None;
    }
    let row = |event: &Event| match *event {
        // Empty cells cannot tell keeping the properties from clearing them.
        Event::Data(Change::AddEdge(edge, [None, None], Props::Replace(props)))
            if props.w.or(props.k).is_some() =>
        {
            Some(cells(case, "add", edge, props))
        }
        Event::Data(Change::RemoveEdge(edge)) => Some(cells(case, "remove", edge, Properties::default())),
        _ => None,
    };
    let mut rows = vec![["id", "src", "dst", "ts", "w", "k", "label", "op"].map(String::from)];
    rows.extend(case.events.iter().map(row).collect::<Option<Vec<_>>>()?);
    // Most real tables have neither labels nor removals.
    let width = if rows[1..].iter().all(|[.., label, op]| label.is_empty() && op == "add") { 6 } else { 8 };
    Some(rows.iter().map(|row| row[..width].join(",") + "\n").collect())
}

fn cells(case: &Case, op: &str, edge: Edge, props: Properties) -> [String; 8] {
    let text = |text: Option<&str>| text.unwrap_or_default().to_owned();
    let value = |value| match value {
        Some(Value::Text(text)) => text.to_owned(),
        Some(number) => number.to_string(),
        None => String::new(),
    };
    let [src, dst] = [edge.src, edge.dst].map(|end| case.ids[end].to_owned());
    let ts = value(edge.ts.map(Value::Whole));
    [text(edge.id), src, dst, ts, value(props.w), value(props.k), text(edge.label), op.into()]
}
