use std::collections::BTreeSet;

use fastrand::Rng;

use super::{comma_separated, parse};
use crate::pattern::{Query, Symmetry};

fn permutations(count: usize) -> Vec<Vec<usize>> {
    (0..count).fold(vec![vec![]], |shorter, next| {
        let inserted = |order: &Vec<usize>, at: usize| [&order[..at], &[next], &order[at..]].concat();
        shorter.iter().flat_map(|order| (0..=next).map(move |at| inserted(order, at))).collect()
    })
}

fn keeps_structure(query: &Query, undirected: bool, to: &[usize]) -> bool {
    let shape = |to: &dyn Fn(usize) -> usize| -> BTreeSet<_> {
        let arcs = query.edges.iter().map(|edge| {
            let (src, dst) = (to(edge.src), to(edge.dst));
            let free = undirected || edge.either || src == dst;
            (free, if free && dst < src { (dst, src) } else { (src, dst) }, &edge.filter.labels)
        });
        arcs.collect()
    };
    let labels = |variable: usize| &query.variables[variable].filter.labels;
    (0..to.len()).all(|from| labels(from) == labels(to[from]))
        && shape(&|from| to[from]) == shape(&|from| from)
}

fn orbit_sizes(symmetry: &Symmetry) -> Vec<u32> {
    symmetry.chain().iter().map(|orbit| orbit.count_ones()).collect()
}

fn order(symmetry: &Symmetry) -> u64 {
    orbit_sizes(symmetry).into_iter().map(u64::from).product()
}

fn graph(edges: impl IntoIterator<Item = (usize, usize)>) -> String {
    comma_separated(edges.into_iter().map(|(src, dst)| format!("(v{src:03})-->(v{dst:03})")))
}

#[test]
fn the_group_is_the_one_that_trying_every_renaming_finds() {
    let mut symmetric = 0;
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let (count, undirected) = (rng.usize(1..=6), rng.bool());
        let mut parts: Vec<_> =
            (0..count).map(|v| format!("(v{v}{})", if rng.u8(..6) == 0 { ":A" } else { "" })).collect();
        // Edges are laid around a ring with a common stride, which makes symmetries frequent.
        for _ in 0..rng.usize(..4) {
            let (arrow, stride) = (rng.choice(["-->", "-->", "--", "-[:x]->"]).unwrap(), rng.usize(..count));
            let starts = (rng.usize(..2)..count).step_by(rng.usize(1..=3));
            parts.extend(starts.map(|v| format!("(v{v}){arrow}(v{})", (v + stride) % count)));
        }
        let query = parse(&comma_separated(parts));
        let mut group = permutations(count);
        group.retain(|to| keeps_structure(&query, undirected, to));
        symmetric += usize::from(group.len() > 1);
        let orbit = |i: usize| {
            group.iter().filter(|to| (0..i).all(|j| to[j] == j)).fold(0, |set, to| set | 1 << to[i])
        };
        for symmetry in [Symmetry::of_structure(&query, undirected), Symmetry::of_query(&query, undirected)] {
            assert_eq!(
                symmetry.chain(),
                (0..count).map(orbit).collect::<Vec<u128>>(),
                "seed {seed}: {query}"
            );
            for _ in 0..20 {
                let pairs: Vec<_> =
                    (0..rng.usize(..4)).map(|_| (rng.usize(..count), rng.usize(..count))).collect();
                let fits = |to: &Vec<usize>| pairs.iter().all(|&(from, onto)| to[from] == onto);
                match symmetry.extend(&pairs) {
                    Some(to) => {
                        assert!(fits(&to) && group.contains(&to), "seed {seed}: {pairs:?} gave {to:?}")
                    }
                    None => assert!(!group.iter().any(fits), "seed {seed}: {pairs:?} gave nothing"),
                }
            }
        }
    }
    assert!(symmetric > 100, "only {symmetric} had a symmetry");
}

#[test]
fn conditions_keep_a_symmetry_only_if_they_have_it_too() {
    for (condition, expected) in [
        ("h.k = 1", 6),
        ("a.k = 1", 2),
        ("a.k < h.k AND h.k > b.k AND c.k < h.k", 6),
        ("a.k < h.k AND h.k < b.k AND c.k < h.k", 2),
        ("a.k <> b.k AND c.k <> b.k AND a.k <> c.k", 6),
        ("a.k < b.k", 1),
        ("a.k = 1 OR b.k = 1", 2),
        ("a.k = 1 XOR a.k = 1 XOR b.k = 1", 1),
        ("a.k + b.k = c.k", 1),
        ("p.ts < q.ts", 1),
        ("p.w = q.w", 2),
        ("p.w > a.k AND q.w > b.k AND r.w > c.k", 6),
        ("p.w > b.k AND q.w > c.k AND r.w > a.k", 3),
        ("(a.k = b.k OR h.k = c.k) AND a.k = b.k AND (a.k = c.k OR h.k = b.k)", 1),
        ("NOT (a)--(b)", 2),
        ("NOT (a)-->(b) AND NOT (b)-->(c) AND NOT (c)-->(a)", 3),
        ("(a)-->(b) OR (b)-->(a)", 2),
        ("(a)-->(b) OR (b)-[:x]->(a)", 1),
    ] {
        let query = parse(&format!("(h)-[p]->(a), (h)-[q]->(b), (h)-[r]->(c) WHERE {condition}"));
        assert_eq!(order(&Symmetry::of_query(&query, false)), expected, "{condition}");
        assert_eq!(order(&Symmetry::of_structure(&query, false)), 6, "{condition}");
    }
}

#[test]
fn huge_groups_are_not_listed() {
    let star = graph((0..127).map(|leaf| (127, leaf)));
    let tests: Vec<_> = (0..127).map(|leaf| format!("v{leaf:03}.k < v127.k")).collect();
    let star = Symmetry::of_query(&parse(&format!("{star} WHERE {}", tests.join(" AND "))), false);
    assert_eq!(orbit_sizes(&star), (1..=127).rev().chain([1]).collect::<Vec<_>>());

    let clique = parse(&graph((0..128).flat_map(|a| (0..a).map(move |b| (a, b)))));
    let clique = Symmetry::of_structure(&clique, true);
    assert_eq!(orbit_sizes(&clique), (1..=128).rev().collect::<Vec<_>>());
    assert!(clique.extend(&[(3, 100), (100, 5)]).is_some_and(|to| (to[3], to[100]) == (100, 5)));
}

#[test]
fn large_regular_graphs_have_their_known_orders() {
    let of = |text: &str, undirected| Symmetry::of_structure(&parse(text), undirected);
    let cycle = graph((0..128).map(|v| (v, (v + 1) % 128)));
    assert_eq!((order(&of(&cycle, false)), order(&of(&cycle, true))), (128, 256));
    let cube = graph((0..128).flat_map(|v| (0..7).map(move |bit| (v, v ^ 1 << bit))));
    assert_eq!(order(&of(&cube, false)), 128 * 5040);
    let tree = of(&graph((1..127).map(|v| ((v - 1) / 2, v))), false);
    assert_eq!(order(&tree), 1 << 63);
}

/// Refinement cannot tell the rook's graph from Shrikhande's, even with a vertex singled out.
#[test]
fn backtracking_settles_what_refinement_cannot() {
    let torus = |first: usize, steps: &'static [(usize, usize)]| {
        (0..16).flat_map(move |v| {
            steps.iter().map(move |(x, y)| (first + v, first + (v / 4 + x) % 4 * 4 + (v + y) % 4))
        })
    };
    let rook = torus(0, &[(0, 1), (0, 2), (1, 0), (2, 0)]);
    let shrikhande = torus(16, &[(0, 1), (1, 0), (1, 1)]);
    let hub_and_leaves = (0..60).map(|v| (60, v));
    let symmetry = Symmetry::of_structure(&parse(&graph(rook.chain(shrikhande).chain(hub_and_leaves))), true);
    assert_eq!(orbit_sizes(&symmetry)[..32].iter().product::<u32>(), 1152 * 192);
    assert_eq!(symmetry.extend(&[(0, 16)]), None);
}
