//! The `critpath` command.

fn main() -> std::process::ExitCode {
    critpath::command_line()
}
