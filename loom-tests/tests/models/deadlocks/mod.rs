//! Finding deadlocks. The clock stands still, so no later check makes up for a cycle that is missed.

mod second_upgrade;
mod upgradable;

use std::cell::Cell as Local;
use std::time::Duration;

use aqs_model::__raw::{self as raw};
use aqs_model::deadlock::{self, Action, Deadlock};
use aqs_model::harness::{self, Bounds, Layer, let_time_pass, scope, unexplored};
use aqs_model::{Condition, CountDownLatch, Mutex, Policy, RwLock, Wait};

use crate::support::{NO_PREEMPTION, capped_model};

const FOREVER: Wait<'static> = Wait::forever();
const DELAY: Duration = Duration::from_secs(1);

thread_local! {
    // All of a model's threads run on the test's own.
    static REPORTS: Local<u32> = const { Local::new(0) };
    static MEMBERS: Local<usize> = const { Local::new(0) };
    static STACKS: Local<usize> = const { Local::new(0) };
    static VICTIMS: Local<u32> = const { Local::new(0) };
}

/// All tests share the handler, so there is only this one.
fn note(deadlock: &Deadlock) -> Action {
    let stacks = deadlock.threads().iter().filter_map(|it| it.backtrace());
    STACKS.set(stacks.count());
    MEMBERS.set(deadlock.threads().len());
    REPORTS.set(REPORTS.get() + 1);
    Action::Break
}

/// Runs `scenario`, and checks that it has `deadlocks`, each with one report and one victim.
fn expect<T>(deadlocks: u32, scenario: impl FnOnce() -> T) -> T {
    deadlock::set_handler(note);
    let outcome = scenario();
    assert_eq!((REPORTS.take(), VICTIMS.take()), (deadlocks, deadlocks));
    assert!(unexplored(deadlock::blocked_threads).is_empty());
    outcome
}

/// Returns whether the call was a victim.
fn enter(mutex: &Mutex<()>) -> bool {
    let is_victim = mutex.lock_with(FOREVER).is_err();
    VICTIMS.set(VICTIMS.get() + u32::from(is_victim));
    is_victim
}

/// Both threads of a cycle make their first check at once. Returns whether the first is the victim.
fn two_finders() -> bool {
    let (first, second) = (Mutex::new(()), Mutex::new(()));
    expect(1, || {
        scope(|scope| {
            let _first = first.lock();
            scope.spawn_blocked(|| drop((second.lock(), enter(&first))));
            deadlock::set_delay(Duration::ZERO);
            harness::advance(DELAY);
            enter(&second)
        })
    })
}

#[test]
fn two_finders_of_one_cycle_agree_on_one_victim() {
    assert_eq!(capped_model(two_finders), [false, true]);
}

#[test]
fn two_threads_that_go_on_the_list_at_once_find_each_other() {
    let bounds = Bounds {
        preemptions: 1,
        deepened_under: 0,
        preemption_cap: 2,
        stale_reads: 1,
        layer: Layer::Pool,
    };
    assert_eq!(harness::explore(bounds, two_finders), [false, true]);
}

#[test]
fn a_holder_that_releases_and_then_blocks_is_in_no_cycle() {
    capped_model(|| {
        let (outer, inner) = (Mutex::new(()), Mutex::with_policy((), Policy::Fair));
        deadlock::set_delay(Duration::ZERO);
        expect(0, || {
            scope(|scope| {
                let guard = inner.lock();
                scope.spawn_blocked(|| drop((outer.lock(), enter(&inner))));
                drop(guard);
                enter(&outer);
            });
        });
    });
}

#[test]
fn a_hold_that_was_seen_does_not_outlast_its_holders_wait() {
    capped_model(|| {
        let (outer, [gate, inner]) = (RwLock::new(()), [(); 2].map(Mutex::new));
        deadlock::set_delay(Duration::ZERO);
        expect(0, || {
            scope(|scope| {
                let (guard, first_read) = (gate.lock(), outer.read());
                scope.spawn_blocked(|| {
                    drop((inner.lock(), enter(&gate)));
                    assert!(outer.write_with(FOREVER).is_ok());
                });
                scope.spawn_blocked(|| drop((outer.read(), enter(&inner))));
                drop(first_read);
                unexplored(|| let_time_pass(Duration::from_millis(25)));
                drop(guard);
            });
        });
    });
}

#[test]
fn a_later_reader_is_found_by_its_counter() {
    capped_model(|| {
        let (lock, mutex) = (RwLock::with_policy((), Policy::Fair), Mutex::new(()));
        deadlock::set_delay(Duration::ZERO);
        expect(1, || {
            scope(|scope| {
                let (first_read, _mutex) = (lock.read(), mutex.lock());
                scope.spawn_blocked(|| drop((lock.read(), enter(&mutex))));
                drop(first_read);
                VICTIMS.set(u32::from(lock.write_with(FOREVER).is_err()));
            });
        });
    });
}

#[test]
fn a_waiter_that_is_notified_as_its_check_falls_due_is_found() {
    capped_model(|| {
        let (outer, inner, condition) = (Mutex::new(()), Mutex::new(()), Condition::new());
        expect(1, || {
            scope(|scope| {
                scope.spawn_blocked(|| drop((outer.lock(), condition.wait(inner.lock().unwrap()))));
                deadlock::set_delay(Duration::ZERO);
                let _inner = inner.lock();
                harness::advance(DELAY);
                condition.notify_one();
                assert!(enter(&outer));
            });
        });
    });
}

/// The victim is stopped at each of its steps in turn, while a third thread ends the cycle by
/// releasing a raw hold. Only from its last look at the cycle on may it still fail.
#[test]
fn a_victim_whose_cycle_has_ended_is_spared() {
    const STEPS_FROM_LAST_LOOK_TO_HANDLER: usize = 3;
    let is_reported_late = |steps| {
        let held = raw::Mutex::<raw::TransferableTenure>::new(Policy::Fair);
        let (wanted, [latch, end]) = (Mutex::new(()), [1; 2].map(CountDownLatch::new));
        deadlock::set_delay(Duration::ZERO);
        deadlock::set_handler(note);
        let mut is_in_time = false;
        scope(|scope| {
            scope.spawn_blocked(|| {
                held.lock();
                latch.wait();
                harness::stop_after(steps, || drop(wanted.lock_with(FOREVER)));
            });
            scope.spawn_blocked(|| drop((wanted.lock(), held.lock(), end.wait())));
            latch.count_down();
            let_time_pass(Duration::ZERO);
            is_in_time = REPORTS.take() > 0;
            // SAFETY: Any thread may release this hold.
            unsafe { held.unlock() };
            let_time_pass(Duration::ZERO);
            harness::resume_stopped();
            let_time_pass(Duration::ZERO);
            end.count_down();
        });
        (!is_in_time).then(|| REPORTS.take() > 0)
    };
    let outcomes = (0..)
        .map_while(|steps| harness::explore(NO_PREEMPTION, move || is_reported_late(steps))[0]);
    let late = outcomes.skip_while(|is_late| !is_late).count();
    assert_eq!(late, STEPS_FROM_LAST_LOOK_TO_HANDLER);
}

#[test]
fn a_victim_gets_the_stacks_of_the_whole_cycle() {
    harness::want_stacks();
    capped_model(|| {
        let (first, second, latch) = (Mutex::new(()), Mutex::new(()), CountDownLatch::new(1));
        deadlock::set_delay(Duration::ZERO);
        deadlock::set_handler(note);
        scope(|scope| {
            scope.spawn_blocked(|| drop((first.lock(), latch.wait(), enter(&second))));
            scope.spawn_blocked(|| drop((second.lock(), enter(&first))));
            latch.count_down();
            let_time_pass(Duration::from_millis(2));
        });
        assert_eq!((STACKS.take(), VICTIMS.take()), (2, 1));
    });
}
