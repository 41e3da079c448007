//! The commands on the usage page print what the page says they do.

use super::*;

#[test]
fn the_documented_scenarios_give_the_documented_output() {
    let page = include_str!("../../docs/usage.md");
    let examples: Vec<_> = page.split("```console\n$ motifwatch ").skip(1).collect();
    assert_eq!(examples.len(), 4);
    for example in examples {
        let example = example.split("```").next().unwrap().replace("\\\n", "");
        let (words, expected) = example.split_once('\n').unwrap();
        let out = Ended::of(program(words).current_dir(env!("CARGO_MANIFEST_DIR"))).quiet();
        assert_eq!(sorted(&out), sorted(expected), "{words}");
    }
}

#[test]
fn every_marketplace_pattern_comes_and_goes() {
    let mut command =
        program("run --pattern patterns --events events.csv --distinct --window 10m --emit summary");
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/streams/marketplace"));
    let summary = json(&Ended::of(&mut command).quiet());
    for name in ["paid-review", "ring", "self-dealing"] {
        let totals = &summary["patterns"][name];
        assert!(totals["added"].as_u64() > Some(20) && totals["removed"].as_u64() > Some(20), "{summary}");
    }
}
