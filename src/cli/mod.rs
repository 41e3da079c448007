//! Parse flags, call, print.

pub(crate) fn main() -> std::process::ExitCode {
    todo!()
}
