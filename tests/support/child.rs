//! Runs a part of a test in a process of its own.

use std::process::{self, Command, ExitStatus};
use std::time::Duration;
use std::{env, thread};

#[derive(Debug)]
pub struct Child {
    pub status: ExitStatus,
    pub stderr: String,
}

/// The command that runs the calling test by itself. On a foreign platform, `AQS_TEST_RUNNER` names
/// the emulator or the loader that this process was started through.
pub fn this_test() -> Command {
    let runner = env::var("AQS_TEST_RUNNER").unwrap_or_default();
    let binary = env::args().next().unwrap();
    let mut words = runner.split_whitespace().chain([binary.as_str()]);
    let mut command = Command::new(words.next().unwrap());
    command.args(words);
    command.args(["--exact", thread::current().name().unwrap()]);
    command
}

/// Runs the calling test again with `variables`. There, its first call of this runs `body` and exits.
pub fn in_child(variables: &[(&str, &str)], body: impl FnOnce()) -> Child {
    const IS_CHILD: &str = "AQS_TEST_IS_CHILD";
    if env::var_os(IS_CHILD).is_some() {
        thread::spawn(|| {
            thread::sleep(Duration::from_secs(40));
            process::exit(124);
        });
        body();
        unsafe extern "C" {
            safe fn exit(status: std::ffi::c_int) -> !;
        }
        // This is how a process ends when `main` returns. On Windows, std's `exit` does less.
        _ = std::io::Write::flush(&mut std::io::stdout());
        exit(0);
    }
    let output = this_test()
        .arg("--nocapture")
        .envs([(IS_CHILD, "1"), ("RUST_BACKTRACE", "0")])
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    Child {
        status: output.status,
        stderr: String::from_utf8_lossy(&output.stderr).into(),
    }
}
