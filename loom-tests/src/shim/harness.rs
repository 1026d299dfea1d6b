//! What a model calls. This exists only in the `loom-tests` build.

use std::backtrace::Backtrace;
use std::cell::Cell as Local;
use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe, PanicHookInfo};
use std::sync::{Arc, Mutex, Once};
use std::{process, thread};

use loom::model::Builder;

pub use super::cell::Cell;
pub use super::clock::{advance, read as read_clock, start_clock};
pub use super::execution::{allocations, unexplored};
pub use super::futex::wake_spuriously;
pub use super::pooled::{PooledLink, PooledNumber, PooledOnce};
pub use super::steps::{crawl, has_stopped, resume_stopped, stop_after, stop_on_waking};
pub use super::thread::{Scope, let_time_pass, scope};
use super::{execution, word};
pub use crate::sys::Layer;

/// The most steps in one execution. More is taken for a livelock, and fails the model.
const MAX_BRANCHES: usize = 10_000;

/// With this many executions, one more preemption would take minutes.
const TOO_LARGE: u64 = 10_000;

/// How far a model is explored.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    /// How often an execution may switch away from a thread that could go on.
    pub preemptions: usize,
    /// A model with fewer executions than this is explored again with one more.
    pub deepened_under: u64,
    /// How far `LOOM_MAX_PREEMPTIONS` may raise that, for a model that is not `TOO_LARGE`.
    pub preemption_cap: usize,
    /// How many loads of an execution may return something older than the newest value.
    pub stale_reads: usize,
    /// The lowest layer whose steps are explored.
    pub layer: Layer,
}

std::thread_local! {
    /// Which execution of its model this test thread is in, counting from one.
    static EXECUTION: Local<u64> = const { Local::new(0) };
    /// Part of the message of the one panic that is not to fail the model.
    static EXPECTED: Local<Option<&'static str>> = const { Local::new(None) };
}

/// Runs `scenario` in every way within `bounds`, and returns its distinct results in order.
///
/// A panic, a deadlock, a data race or a use after free ends the process with a report.
pub fn explore<T: Ord + Send + 'static>(
    bounds: Bounds,
    scenario: impl Fn() -> T + Send + Sync + 'static,
) -> Vec<T> {
    let results = Arc::new(Mutex::new(Vec::new()));
    let found = Arc::clone(&results);
    let record = move || {
        let result = scenario();
        let mut found = found.lock().expect("a panic ends the process");
        if let Err(place) = found.binary_search(&result) {
            found.insert(place, result);
        }
    };
    deepen(bounds, Arc::new(record));
    let mut results = results.lock().expect("a panic ends the process");
    results.split_off(0)
}

/// A trait object, so that loom's machinery is compiled once and not for each model.
type Scenario = Arc<dyn Fn() + Send + Sync>;

fn deepen(bounds: Bounds, scenario: Scenario) {
    exit_on_panic();
    let asked = (Builder::new().preemption_bound.unwrap_or(0)).min(bounds.preemption_cap);
    for preemptions in bounds.preemptions.. {
        let executions = check(
            Bounds {
                preemptions,
                ..bounds
            },
            Arc::clone(&scenario),
        );
        println!("{executions} executions at {preemptions} preemptions");
        let is_cheap = preemptions == bounds.preemptions && executions < bounds.deepened_under;
        if !is_cheap && (preemptions >= asked || executions >= TOO_LARGE) {
            return;
        }
    }
}

/// Returns the number of executions.
fn check(bounds: Bounds, scenario: Scenario) -> u64 {
    let mut builder = Builder::new();
    builder.preemption_bound = Some(bounds.preemptions);
    builder.max_branches = MAX_BRANCHES;
    // loom would report success on reaching either of these.
    (builder.max_duration, builder.max_permutations) = (None, None);
    builder.check(move || {
        EXECUTION.set(EXECUTION.get() + 1);
        word::renew(bounds.layer);
        execution::run(bounds.layer, bounds.stale_reads, &*scenario);
        word::discard();
    });
    EXECUTION.take()
}

/// Runs `body`, which must panic with a message that contains `message`.
pub fn expect_panic(message: &'static str, body: impl FnOnce()) {
    EXPECTED.set(Some(message));
    let outcome = panic::catch_unwind(AssertUnwindSafe(body));
    assert!(outcome.is_err(), "the expected panic did not come");
}

fn is_expected(panic: &PanicHookInfo<'_>) -> bool {
    (EXPECTED.take().zip(panic.payload_as_str())).is_some_and(|(part, text)| text.contains(part))
}

/// Unwinding would run the guards' destructors in an execution that has already failed. They would
/// panic again and abort, and the test runner would lose the first message.
fn exit_on_panic() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |panic| match EXECUTION.get() {
            0 => previous(panic),
            _ if is_expected(panic) => {}
            execution => {
                let thread = thread::current();
                let model = thread.name().unwrap_or("a model");
                // Unlike `eprintln!`, this is not captured.
                let _ = writeln!(
                    io::stderr(),
                    "\n{model} FAILED in execution {execution}: {panic}\n{}",
                    Backtrace::capture()
                );
                process::exit(101);
            }
        }));
    });
}

/// Has the models of this test go on as if `RUST_BACKTRACE` were set.
pub fn want_stacks() {
    super::host::WANTS_STACKS.set(true);
}
