//! The check of lock-freedom: one thread is stopped for good, at each of its steps in turn.
//!
//! Time passes only while no thread can run, so a scenario can tell "at once" from "once a wake-up
//! has expired".

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use aqs_model::harness::{self, Bounds, Layer, Scope, let_time_pass, unexplored};

pub const AT_ONCE: Duration = Duration::ZERO;
/// Time for an arrival to see a wake-up expire.
pub const A_FEW_MILLIS: Duration = Duration::from_millis(4);
/// Time for the waiters to, and well short of the first check for a deadlock.
pub const AFTER_EXPIRY: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Finding {
    /// The call had fewer steps.
    NotStopped,
    /// The others finished.
    Passed,
    /// They did not, and the stopped thread has a hold.
    Excused,
    HeldUp,
}

/// One execution of a scenario.
pub struct Trial {
    /// How many steps the thread takes before it stops.
    pub steps: usize,
    unfinished: AtomicUsize,
}

impl Trial {
    /// Makes the call that is to be stopped.
    pub fn stoppable<T>(&self, call: impl FnOnce() -> T) -> T {
        harness::stop_after(self.steps, call)
    }

    /// Starts a thread that must finish.
    pub fn other<'env>(&'env self, scope: &Scope<'env>, body: impl FnOnce() + Send + 'env) {
        self.unfinished.fetch_add(1, Relaxed);
        scope.spawn(move || {
            body();
            self.unfinished.fetch_sub(1, Relaxed);
        });
    }

    /// Gives the others `time` to finish. Then the stopped thread goes on, and all must end.
    pub fn judge(&self, time: Duration, has_hold: impl FnOnce() -> bool) -> Finding {
        let_time_pass(time);
        self.conclude(harness::has_stopped(), has_hold)
    }

    /// Lets the stopped thread go on once the others rest. They must finish before any timer ends.
    pub fn resume(&self) -> Finding {
        settle();
        let had_stopped = harness::has_stopped();
        harness::resume_stopped();
        settle();
        self.conclude(had_stopped, || false)
    }

    fn conclude(&self, has_stopped: bool, has_hold: impl FnOnce() -> bool) -> Finding {
        let finding = match (has_stopped, self.unfinished.load(Relaxed)) {
            (false, 0) => Finding::NotStopped,
            (true, 0) => Finding::Passed,
            (true, _) if unexplored(has_hold) => Finding::Excused,
            _ => Finding::HeldUp,
        };
        harness::resume_stopped();
        let_time_pass(AFTER_EXPIRY);
        finding
    }
}

/// Lets the threads started so far run until they sleep, stop or end.
pub fn settle() {
    let_time_pass(AT_ONCE);
}

/// What came of stopping the thread before each of the queue's steps, in every schedule with one
/// preemption, and before every atomic operation down to the pool's, in one schedule.
pub fn findings(
    scenario: impl Fn(&Trial) -> Finding + Copy + Send + Sync + 'static,
) -> Vec<Finding> {
    findings_within(&[(Layer::Queue, 1), (Layer::Pool, 0)], scenario)
}

/// The same for each of `searches`, which are a layer and a number of preemptions.
pub fn findings_within(
    searches: &[(Layer, usize)],
    scenario: impl Fn(&Trial) -> Finding + Copy + Send + Sync + 'static,
) -> Vec<Finding> {
    let mut all = BTreeSet::new();
    for &(layer, preemptions) in searches {
        let bounds = Bounds {
            preemptions,
            deepened_under: 0,
            preemption_cap: 2 * preemptions,
            stale_reads: 0,
            layer,
        };
        for steps in 0.. {
            let unfinished = || AtomicUsize::new(0);
            let found = harness::explore(bounds, move || {
                scenario(&Trial {
                    steps,
                    unfinished: unfinished(),
                })
            });
            all.extend(&found);
            if found == [Finding::NotStopped] || found.contains(&Finding::HeldUp) {
                println!("{layer:?}: {found:?} after {steps} steps");
                break;
            }
        }
    }
    all.into_iter().collect()
}

#[track_caller]
pub fn assert_progress(scenario: impl Fn(&Trial) -> Finding + Copy + Send + Sync + 'static) {
    assert_passed(&findings(scenario));
}

/// As [`assert_progress`], with only the search in which the stop is the one preemption.
#[track_caller]
pub fn assert_each_pause(scenario: impl Fn(&Trial) -> Finding + Copy + Send + Sync + 'static) {
    assert_passed(&findings_within(&[(Layer::Pool, 0)], scenario));
}

#[track_caller]
fn assert_passed(findings: &[Finding]) {
    let is_right = findings.contains(&Finding::Passed) && !findings.contains(&Finding::HeldUp);
    assert!(is_right, "{findings:?}");
}
