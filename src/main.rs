//! The `motifwatch` command.

/// It asks for huge pages, which a graph's scattered reads need, and is quick to free on one thread
/// what was parsed on another.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    motifwatch::command_line()
}
