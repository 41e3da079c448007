//! Tests of the pattern language.

mod bounds;
mod edits;
mod evaluation;
mod symmetry;
mod syntax;

use super::Query;

fn parse(text: &str) -> Query {
    Query::parse(text).unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn assert_reads_back(query: &Query) {
    let text = query.to_string();
    let again = parse(&text);
    assert_eq!(&again, query, "{text}");
    assert_eq!(again.to_string(), text);
}

fn comma_separated(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().collect::<Vec<_>>().join(", ")
}
