//! The upgradable slot changes what is in a reader's way, while that reader sleeps.

use aqs_model::OsThread;
use std::time::Duration;

use aqs_model::deadlock;
use aqs_model::harness::{self, Bounds, let_time_pass, scope, unexplored};
use aqs_model::{CountDownLatch, Mode, RwLock, nonpoison};

use super::{DELAY, FOREVER, MEMBERS, NO_PREEMPTION, REPORTS, VICTIMS, expect, note};

/// After such a wait, a reader's wake-ups are more than `DELAY` apart.
const LONG: Duration = Duration::from_secs(3);

/// Lets the thread that crawls take a step, and the others come to rest.
fn step() {
    harness::resume_stopped();
    let_time_pass(Duration::ZERO);
}

/// Lets the thread that crawls go on until it sleeps or has finished.
fn step_to_rest() {
    while harness::has_stopped() {
        step();
    }
}

/// Lets the thread that crawls take `steps`, while up to `time` passes in its sleeps. Returns whether
/// it has more to take in that time.
fn step_within(steps: usize, time: Duration) -> bool {
    let mut ticks = 0..10;
    let mut is_awake = || harness::has_stopped() || ticks.any(|_| wakes_within(time / 10));
    (0..steps).all(|_| is_awake().then(step).is_some()) && is_awake()
}

fn wakes_within(time: Duration) -> bool {
    let_time_pass(time);
    harness::has_stopped()
}

/// Who is in the way of the one reader that is listed.
fn readers_blockers() -> Option<Vec<OsThread>> {
    let listed = unexplored(deadlock::blocked_threads);
    let reader = listed.iter().find(|it| it.mode() == Mode::Shared);
    reader.map(|reader| reader.blocked_by().to_vec())
}

/// The victim takes the upgradable slot after the reader's last look, so a pass would be in vain.
#[test]
fn the_queue_is_not_blamed_for_a_hold_that_came_later() {
    let bounds = Bounds {
        preemptions: 1,
        preemption_cap: 1,
        stale_reads: 1,
        ..NO_PREEMPTION
    };
    harness::explore(bounds, || {
        let (outer, inner) = (RwLock::new(()), nonpoison::RwLock::new(()));
        let latch = CountDownLatch::new(1);
        deadlock::set_delay(Duration::ZERO);
        expect(1, || {
            scope(|scope| {
                // These make the others later readers.
                let first_reads = unexplored(|| (outer.read(), inner.read()));
                scope.spawn_blocked(|| {
                    let _holds = (inner.read(), latch.wait(), inner.upgradable_read());
                    VICTIMS.set(u32::from(outer.write_with(FOREVER).is_err()));
                });
                scope.spawn_blocked(|| drop(inner.write()));
                scope.spawn_blocked(|| drop((outer.read(), inner.upgradable_read())));
                unexplored(|| {
                    drop(first_reads);
                    let_time_pass(Duration::from_millis(25));
                });
                latch.count_down();
            });
        });
    });
}

/// As above, but the cycle closes at a second queue, so the reader that is out of date is no victim.
#[test]
fn a_report_names_the_hold_that_came_later() {
    harness::explore(NO_PREEMPTION, || {
        let (outer, inner) = (RwLock::new(()), nonpoison::RwLock::new(()));
        let [start, close] = [1; 2].map(CountDownLatch::new);
        deadlock::set_delay(Duration::ZERO);
        deadlock::set_handler(note);
        scope(|scope| {
            let first_reads = (outer.read(), inner.read());
            scope.spawn_blocked(|| {
                let _holds = (inner.read(), close.wait(), inner.upgradable_read());
                drop(outer.read());
            });
            scope.spawn_blocked(|| drop(inner.write()));
            scope.spawn_blocked(|| drop((start.wait(), outer.write())));
            // As the youngest thread, it is the last to answer a question.
            scope.spawn_blocked(|| drop((outer.read(), inner.upgradable_read())));
            drop(first_reads);
            start.count_down();
            let_time_pass(Duration::from_millis(25));
            close.count_down();
        });
        assert_eq!((REPORTS.take(), MEMBERS.take()), (1, 3));
    });
}

/// One search tells both readers to pass, once they have `waited`. The second to wake finds that the
/// first has the slot.
fn two_readers_are_told_to_pass(waited: Duration) {
    harness::explore(NO_PREEMPTION, move || {
        let (outer, inner) = (RwLock::new(()), nonpoison::RwLock::new(()));
        let [start, close, end] = [1; 3].map(CountDownLatch::new);
        deadlock::set_delay(Duration::ZERO);
        deadlock::set_handler(note);
        scope(|scope| {
            let first_read = outer.read();
            // As the oldest threads, both answer their questions before the cycle is confirmed.
            for _ in 0..2 {
                scope.spawn_blocked(|| {
                    let _holds = (outer.read(), start.wait(), inner.upgradable_read());
                    end.wait();
                });
            }
            scope.spawn_blocked(|| drop((inner.read(), close.wait(), outer.write())));
            scope.spawn_blocked(|| drop(inner.write()));
            drop(first_read);
            start.count_down();
            let_time_pass(waited);
            close.count_down();
            let_time_pass(Duration::ZERO);
            assert_eq!(REPORTS.take(), 1);
            // With the slot free, the queue is to blame again.
            end.count_down();
            let_time_pass(DELAY);
            assert_eq!(REPORTS.take(), 1);
        });
    });
}

#[test]
fn a_reader_that_wakes_to_a_hold_does_not_pass_the_queue() {
    two_readers_are_told_to_pass(Duration::from_millis(25));
}

/// If it were found only as its timer ends, each further reader would take twice the time.
#[test]
fn a_reader_that_could_not_pass_soon_looks_again() {
    two_readers_are_told_to_pass(LONG);
}

/// An upgradable read lets a reader pass the writers. It is taken at each of the reader's steps in
/// turn, by a thread that then waits for that reader, and the others come to rest between two steps.
#[test]
fn an_invited_reader_is_in_no_cycle() {
    const FIRST_CHECKS: Duration = Duration::from_millis(25);
    let was_invited_at = |steps| {
        let (outer, inner) = (RwLock::new(()), nonpoison::RwLock::new(()));
        let [start, invite] = [1; 2].map(CountDownLatch::new);
        deadlock::set_delay(Duration::ZERO);
        let mut is_in_time = false;
        expect(0, || {
            scope(|scope| {
                let first_reads = (outer.read(), inner.read());
                scope.spawn_blocked(|| {
                    let _holds = (inner.read(), invite.wait(), inner.upgradable_read());
                    drop(outer.read());
                });
                scope.spawn_blocked(|| drop(inner.write()));
                scope.spawn_blocked(|| {
                    let _holds = (outer.read(), start.wait());
                    drop(harness::crawl(|| inner.read()));
                });
                scope.spawn_blocked(|| drop(outer.write()));
                drop(first_reads);
                start.count_down();
                is_in_time = step_within(steps, FIRST_CHECKS);
                invite.count_down();
                let_time_pass(Duration::ZERO);
                step_to_rest();
            });
        });
        is_in_time
    };
    let is_early =
        |&steps: &usize| harness::explore(NO_PREEMPTION, move || was_invited_at(steps))[0];
    let steps = (0..).take_while(is_early).count();
    assert!(steps > 50, "{steps}");
}

/// The slot's release wakes only the writer at the front, which need not be in the cycle itself.
#[test]
fn a_cycle_that_the_end_of_an_upgradable_read_closes_is_found_at_once() {
    for has_timed_writer in [false, true] {
        harness::explore(NO_PREEMPTION, move || {
            let (outer, inner) = (RwLock::new(()), nonpoison::RwLock::new(()));
            let close = CountDownLatch::new(1);
            deadlock::set_delay(Duration::ZERO);
            deadlock::set_handler(note);
            scope(|scope| {
                let slot = inner.upgradable_read();
                scope.spawn_blocked(|| drop((inner.read(), close.wait(), outer.write())));
                if has_timed_writer {
                    scope.spawn_blocked(|| drop(inner.try_write_for(10 * LONG)));
                }
                scope.spawn_blocked(|| drop(inner.write()));
                scope.spawn_blocked(|| drop((outer.read(), inner.upgradable_read())));
                close.count_down();
                let_time_pass(LONG);
                assert_eq!(REPORTS.take(), 0);
                drop(slot);
                let_time_pass(Duration::ZERO);
                assert_eq!(REPORTS.take(), 1);
            });
        });
    }
}

/// Another thread takes the slot between the reader's report and its pass.
#[test]
fn a_reader_whose_pass_was_in_vain_is_listed_and_found_again() {
    harness::explore(NO_PREEMPTION, || {
        let (outer, inner) = (RwLock::new(()), nonpoison::RwLock::new(()));
        let close = CountDownLatch::new(1);
        deadlock::set_delay(Duration::ZERO);
        deadlock::set_handler(note);
        scope(|scope| {
            let _read = inner.read();
            scope.spawn_blocked(|| drop((inner.read(), close.wait(), outer.write())));
            scope.spawn_blocked(|| drop(inner.write()));
            scope
                .spawn_blocked(|| drop((outer.read(), harness::crawl(|| inner.upgradable_read()))));
            assert!(!step_within(usize::MAX, LONG));
            step_to_rest();
            close.count_down();
            let_time_pass(Duration::ZERO);
            while REPORTS.take() == 0 {
                assert!(harness::has_stopped());
                step();
            }
            let slot = inner.upgradable_read();
            let_time_pass(Duration::ZERO);
            step_to_rest();
            assert_eq!(
                readers_blockers(),
                Some(vec![aqs_model::OsThread::current()])
            );
            drop(slot);
            step_within(usize::MAX, DELAY);
            assert_eq!(REPORTS.take(), 1);
        });
    });
}
