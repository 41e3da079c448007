//! The intersection kernels side by side: `cargo bench --bench kernels`.

use std::hint::black_box;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};

#[path = "../src/search/intersect/mod.rs"]
mod intersect;

use intersect::{Bound, Kernel, SLACK};

/// Enough different lists that the branch predictor cannot learn them.
const PAIRS: usize = 1024;

/// A sorted list of about `len` items below `range`.
fn list(len: usize, range: usize, rng: &mut fastrand::Rng) -> Vec<u32> {
    let len = rng.usize(len.div_ceil(2)..=len + len / 2);
    let mut items = rng.choose_multiple(0..range as u32, len);
    items.sort_unstable();
    items
}

fn kernels(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("intersect");
    group.throughput(Throughput::Elements(PAIRS as u64)).sample_size(20);
    group.warm_up_time(Duration::from_millis(100)).measurement_time(Duration::from_millis(400));
    let mut rng = fastrand::Rng::with_seed(1);
    for (short, long) in [(8, 8), (8, 24), (16, 64), (3, 128), (256, 256), (400, 1500), (8, 2048)] {
        let lists: Vec<_> =
            (0..PAIRS).map(|_| [short, long].map(|len| list(len, long * 4, &mut rng))).collect();
        let mut out = vec![0; long * 2 + SLACK];
        for kernel in Kernel::available() {
            group.bench_function(BenchmarkId::new(kernel.name, format!("{short}x{long}")), |bencher| {
                bencher.iter(|| {
                    lists.iter().map(|[a, b]| kernel.intersect(a, b, black_box(&mut out))).sum::<usize>()
                });
            });
            if (short, long) == (16, 64) {
                group.bench_function(BenchmarkId::new(kernel.name, "count 16x64"), |bencher| {
                    bencher.iter(|| lists.iter().map(|[a, b]| kernel.count(a, b)).sum::<usize>());
                });
                group.bench_function(BenchmarkId::new(kernel.name, "members 8x64"), |bencher| {
                    bencher.iter(|| lists.iter().fold(0, |bits, [a, b]| bits ^ kernel.members(&a[..8], b)));
                });
                group.bench_function(BenchmarkId::new(kernel.name, "without 2 of 16"), |bencher| {
                    let bound: Bound = std::array::from_fn(|variable| variable as u32);
                    let mut without = |list| kernel.without(list, &bound, &[3, 7], black_box(&mut out));
                    bencher.iter(|| lists.iter().map(|[a, _]| without(a)).sum::<usize>());
                });
                group.bench_function(BenchmarkId::new(kernel.name, "contains 1x64"), |bencher| {
                    bencher.iter(|| lists.iter().filter(|[a, b]| kernel.contains(b, a[a.len() / 2])).count());
                });
            }
        }
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
