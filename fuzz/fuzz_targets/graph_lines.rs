#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| motifwatch::checks::graph_lines(bytes));
