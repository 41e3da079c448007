//! The `motifwatch` command.

fn main() -> std::process::ExitCode {
    motifwatch::command_line()
}
