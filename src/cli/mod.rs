//! Parse flags, call, print.

mod listen;

pub(crate) fn main() -> std::process::ExitCode {
    todo!()
}
