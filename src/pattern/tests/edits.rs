use fastrand::Rng;

use super::{assert_reads_back, parse};
use crate::pattern::{EdgeEdit, Query};

fn edge<'a>(src: &'a str, dst: &'a str, label: Option<&'a str>) -> EdgeEdit<'a> {
    EdgeEdit { src, dst, label, src_label: None, dst_label: None }
}

fn without(text: &str, edit: EdgeEdit<'_>, undirected: bool) -> Result<String, String> {
    let mut query = parse(text);
    query.remove_edge(edit, undirected).map(|()| query.to_string()).map_err(|error| error.to_string())
}

#[test]
fn an_added_edge_may_bring_in_and_label_a_variable() {
    let mut query = parse("(b:B)-[e]->(c) WHERE b.k < c.k AND NOT (c)-->(b)");
    for _ in 0..3 {
        let edit = EdgeEdit { src_label: Some("A"), dst_label: Some("N"), ..edge("a", "b", Some("x")) };
        query.add_edge(edit).unwrap();
    }
    assert_eq!(query, parse("(b:N)-[e]->(c), (a:A)-[:x]->(b) WHERE b.k < c.k AND NOT (c)-->(b)"));
    assert!(query.add_edge(edge("e", "b", None)).unwrap_err().to_string().contains("e is an edge"));
}

#[test]
fn removal_takes_the_edges_that_can_run_that_way() {
    let text = "(a)-[:x]->(b), (a)-[:x|y]->(b), (a)-->(b), (b)-[:x]-(a), (b)-[:x]->(a)";
    assert_eq!(without(text, edge("a", "b", Some("x")), false).unwrap(), "MATCH (a)-->(b)-[:x]->(a)");
    assert_eq!(without(text, edge("a", "b", Some("x")), true).unwrap(), "MATCH (a)-->(b)");
    assert_eq!(without(text, edge("a", "b", None), false).unwrap(), "MATCH (b)-[:x]->(a)");
    assert_eq!(without("(a)", edge("a", "a", None), false).unwrap(), "MATCH (a)");
    assert_eq!(without("(a)", edge("a", "z", None), false).unwrap(), "MATCH (a)");
}

#[test]
fn removal_is_refused_only_where_the_where_clause_names_what_goes() {
    let remove = |condition: &str| {
        without(
            &format!("(a {{k: 1}})-[p {{k: 1}}]->(b)-[q]->(c) WHERE {condition}"),
            edge("a", "b", None),
            false,
        )
    };
    assert_eq!(remove("q.k = c.k").unwrap(), "MATCH (b)-[q]->(c) WHERE q.k = c.k");
    for condition in
        ["a.k = 1", "a.k = b.k", "NOT (c)-->(a)", "b.k = 1 OR (a)--(c)", "p.k = 1", "p.ts < q.ts"]
    {
        assert!(remove(condition).unwrap_err().contains("WHERE still names"), "{condition}");
    }
}

#[test]
fn edited_queries_read_back() {
    let names = ["", "a", "b", "c", "d d", "`", "_1"];
    let mut edits = 0;
    for seed in 0..100 {
        let mut rng = Rng::with_seed(seed);
        let mut query =
            parse("(a {k: 1})-->(b)-[p]->(c)<-[q]-() WHERE p.ts < q.ts AND (b.k = 1 OR (c)-->(b))");
        for _ in 0..20 {
            let [src, dst, label] = [(); 3].map(|()| rng.choice(names).unwrap());
            let edit = EdgeEdit {
                dst_label: rng.bool().then_some(label),
                ..edge(src, dst, rng.bool().then_some(label))
            };
            let mut edited = query.clone();
            if if rng.u8(..3) == 0 { edited.add_edge(edit) } else { edited.remove_edge(edit, true) }.is_ok() {
                edits += usize::from(edited != query);
                query = edited;
                assert_reads_back(&query);
            }
        }
    }
    assert!(edits > 500, "only {edits} edits changed anything");
}

#[test]
fn parts_make_the_same_query_as_cypher() {
    let vertices = [("2".into(), Some("0".into())), ("10".into(), None)];
    let edges =
        [("2", "10"), ("10", "1"), ("2", "10")].map(|(src, dst)| (src.into(), dst.into(), Some("5".into())));
    assert_eq!(Query::from_parts(&vertices, &edges).unwrap(), parse("(`2`:0)-[:5]->(`10`)-[:5]->(`1`)"));
    let too_many: Vec<_> = (0..129).map(|number| (number.to_string().into(), None)).collect();
    assert!(Query::from_parts(&too_many, &[]).is_err());
}
