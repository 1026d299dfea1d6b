//! Runs a part of a test in a process of its own.

use std::process::{self, Command, ExitStatus};
use std::time::Duration;
use std::{env, thread};

#[derive(Debug)]
pub struct Child {
    pub status: ExitStatus,
    pub stderr: String,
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
        process::exit(0);
    }
    let test = thread::current().name().unwrap().to_owned();
    let output = Command::new(env::current_exe().unwrap())
        .args(["--exact", "--nocapture", &test])
        .envs([(IS_CHILD, "1"), ("RUST_BACKTRACE", "0")])
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    Child {
        status: output.status,
        stderr: String::from_utf8_lossy(&output.stderr).into(),
    }
}
