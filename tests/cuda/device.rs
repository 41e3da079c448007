//! What must hold on any device.

use serde_json::json;

use crate::Ended;
use crate::workload::{Workload, edge, put, random_edges};

/// Runs with `--backend cuda`, and checks the results and that no fallback hides a failure.
#[track_caller]
fn compare(workload: &Workload, flags: &str) -> Ended {
    let expected = workload.run(&format!("--backend cpu {flags}"));
    let cuda = workload.run(&format!("--backend cuda {flags}")).agrees_with(&expected, flags);
    assert!(!cuda.log.contains("WARN"), "{flags}: {}", cuda.log);
    cuda
}

#[test]
#[ignore = "needs a CUDA device or the emulator"]
fn deltas_and_counts_are_those_of_the_cpu() {
    for seed in 0..12 {
        let (emit, threads) = (["deltas", "counts"][seed % 2], [1, 3][seed / 2 % 2]);
        let more = ["", "--match-cache 0", "--undirected --match-cache 0"][seed / 4];
        let workload = Workload::mixed(seed as u64, if seed < 8 { 80 } else { 25 });
        let cuda = compare(&workload, &format!("--emit {emit} --threads {threads} {more}"));
        assert!(cuda.used("cuda") > cuda.used("cpu"), "seed {seed}: {}", cuda.log);
    }
}

#[test]
#[ignore = "needs a CUDA device or the emulator"]
fn a_small_budget_means_more_chunks_and_the_same_results() {
    let events = [put("square", "(a)-->(b)-->(c)-->(d)-->(a)"), put("path", "(a)-->(b)-->(c)"), edge(0, 1)];
    let filter = json!({"op": "add_edge", "pattern": "path", "src": "a", "dst": "c"});
    let workload = Workload::new(&random_edges(300, 1800), &[&events[..], &[filter]].concat());
    for emit in ["deltas", "counts"] {
        let [roomy, tight] = ["64MiB", "48KiB"]
            .map(|memory| compare(&workload, &format!("--emit {emit} --device-memory {memory}")));
        assert!(tight.used("launches") > 10 * roomy.used("launches"), "{}{}", roomy.log, tight.log);
        assert_eq!(tight.used("cuda"), roomy.used("cuda"));
    }
}

#[test]
#[ignore = "needs a CUDA device or the emulator"]
fn a_change_uploads_its_own_lists_and_not_the_graph() {
    let (graph, ring) = (random_edges(8000, 32_000), put("ring", "(a)-->(b)-->(c)-->(a)"));
    let [one, many] = [1, 21].map(|changes| {
        let events: Vec<_> = [ring.clone()].into_iter().chain((0..changes).map(|v| edge(v, v + 1))).collect();
        compare(&Workload::new(&graph, &events), "--threads 1")
    });
    assert!(one.used("uploaded_bytes") > 32_000 * 4 && many.used("cuda") > one.used("cuda") + 10);
    assert!(many.used("uploaded_bytes") - one.used("uploaded_bytes") < 20 * 1000, "{}{}", one.log, many.log);
}

#[test]
#[ignore = "needs a CUDA device or the emulator"]
fn a_hub_can_grow_and_go() {
    let graph: Vec<_> = (1..5000).flat_map(|v| [edge(0, v), edge(v, v + 1)]).collect();
    let mut events = vec![put("fan", "(a)-->(b)-->(c), (a)-->(c)")];
    events.extend((5000..5010).chain(20_000..22_000).map(|v| edge(v, v + 1)));
    events.extend((5000..5010).chain(21_990..22_000).map(|v| edge(0, v)));
    events.push(json!({"op": "remove_vertex", "id": 0}));
    let cuda = compare(&Workload::new(&graph, &events), "--threads 2 --emit counts");
    assert_eq!(cuda.used("cpu"), 0);
}

#[test]
#[ignore = "needs a CUDA device or the emulator"]
fn the_largest_pattern_is_searched_within_its_pruned_candidates() {
    let path: Vec<_> = (0..128).map(|variable| format!("(v{variable})")).collect();
    let graph: Vec<_> = (0..140).map(|v| edge(v, v + 1)).chain([edge(5, 7), edge(200, 201)]).collect();
    let cuda = compare(&Workload::new(&graph, &[put("path", &path.join("-->"))]), "");
    assert_eq!((cuda.used("cuda"), cuda.used("cpu")), (1, 0));
}

#[test]
#[ignore = "needs a CUDA device or the emulator"]
fn work_that_only_a_shortcut_can_finish_stays_on_the_cpu() {
    let star = (0..14).map(|leaf| format!("(hub)-->(v{leaf})")).collect::<Vec<_>>().join(", ");
    for (leaves, flags) in [(25, "--emit counts"), (15, "--distinct")] {
        let graph: Vec<_> = (1..=leaves).map(|leaf| edge(0, leaf)).collect();
        let cuda = compare(&Workload::new(&graph, &[put("star", &star), edge(0, 999)]), flags);
        assert_eq!(cuda.used("launches"), 0);
    }
}

#[test]
#[ignore = "needs a CUDA device or the emulator"]
fn a_count_that_a_hub_makes_far_larger_than_expected_is_handed_back() {
    let small_stars = (0..8000).map(|leaf| edge(10_000 + leaf / 4, leaf));
    let graph: Vec<_> = (0..150).map(|leaf| edge(20_000, 30_000 + leaf)).chain(small_stars).collect();
    let star = put("star", "(hub)-->(a), (hub)-->(b), (hub)-->(c), (hub)-->(d)");
    let cuda = compare(&Workload::new(&graph, &[star]), "--emit counts");
    assert!(cuda.used("launches") > 0 && cuda.used("cuda") + cuda.used("errors") == 0, "{}", cuda.log);
}

#[test]
#[ignore = "needs a CUDA device or the emulator"]
fn auto_leaves_the_device_unopened_for_small_work() {
    let workload = Workload::mixed(1, 40);
    let auto = workload.run("--backend auto").agrees_with(&workload.run("--backend cpu"), "auto");
    assert!(auto.used("cpu") > 0 && auto.used("launches") == 0, "{}", auto.log);
}

#[test]
#[ignore = "needs a CUDA device or the emulator"]
fn auto_calibrates_for_large_work() {
    let (workload, flags) = Workload::large();
    let auto = workload.run(flags).agrees_with(&workload.run(&format!("--backend cpu {flags}")), "auto");
    assert!(auto.log.contains("large searches may run") && !auto.log.contains("WARN"), "{}", auto.log);
}
