//! Panics that leave a lock held, a waiter listed or the wrong thing poisoned.

use std::cell::Cell;
use std::thread;

use aqs::rules::Verdict;
use aqs::{Condition, RwLock};

use crate::harness::*;
use crate::support::{each_setup, eventually, panic_of, watchdog};

thread_local!(static IS_DOOMED: Cell<bool> = const { Cell::new(false) });

/// Panics when a doomed thread finds the mutex free.
fn explode(attempt: &aqs::rules::Attempt<'_>) -> Option<Verdict> {
    let is_free = attempt.state().get() == 0;
    assert!(!(is_free && IS_DOOMED.get()), "the rules panicked");
    (!is_free).then_some(Verdict::Blocked)
}

#[test]
fn rules_that_panic_in_the_queue_unlink_the_waiter_and_pass_the_wake_up_on() {
    watchdog(|| {
        let sync = mutex(explode);
        sync.acquire_exclusive(1, FOREVER).unwrap();
        thread::scope(|scope| {
            scope.spawn(|| {
                IS_DOOMED.set(true);
                let panic = panic_of(|| sync.acquire_exclusive(1, FOREVER));
                assert_eq!(panic.message, "the rules panicked");
            });
            eventually(|| sync.waiters().len() == 1);
            scope.spawn(|| sync.acquire_exclusive(7, FOREVER).unwrap());
            eventually(|| sync.waiters().len() == 2);
            sync.release_exclusive(1).unwrap();
        });
        assert_eq!((sync.state(), sync.has_waiters()), (7, false));
    });
}

#[test]
fn rules_that_panic_as_a_condition_takes_the_lock_back_leave_no_waiter_listed() {
    watchdog(|| {
        let (sync, condition) = (mutex(explode), Condition::new());
        sync.acquire_exclusive(1, FOREVER).unwrap();
        IS_DOOMED.set(true);
        panic_of(|| condition.wait_with(&sync, NOW));
        assert_eq!((sync.waiters(), condition.waiters()), (vec![], vec![]));
        assert!(elsewhere(|| sync.try_acquire_exclusive(1)));
    });
}

#[test]
fn a_predicate_that_panics_after_a_wait_releases_the_lock_exactly_once() {
    fn second_call_panics() -> impl FnMut(&mut ()) -> bool {
        let mut is_first = true;
        move |()| std::mem::take(&mut is_first) || panic!("the predicate panicked")
    }
    each_setup(|setup| {
        let (plain, reentrant, condition) =
            (setup.rwlock(()), setup.reentrant(()), Condition::new());
        panic_of(|| condition.wait_while_with(plain.write().unwrap(), NOW, second_call_panics()));
        assert!(plain.is_poisoned());
        assert!(elsewhere(|| plain.write_with(NOW).is_ok()));

        let outer = reentrant.write();
        panic_of(|| condition.wait_while_with(reentrant.write(), NOW, second_call_panics()));
        assert_eq!(reentrant.status().write_holds(), 1);
        assert!(outer.try_borrow_mut().is_ok());
        assert_eq!(condition.waiters(), []);
    });
}

#[test]
fn only_a_panic_that_begins_under_a_write_guard_poisons() {
    struct WritesOnDrop<'a>(&'a RwLock<u8>);
    impl Drop for WritesOnDrop<'_> {
        fn drop(&mut self) {
            *self.0.write().unwrap() += 1;
        }
    }
    fn panic_with<T>(value: T) {
        panic_of(move || {
            let _value = value;
            panic!("on purpose");
        });
    }
    each_setup(|setup| {
        let lock = setup.rwlock(0);
        panic_with(lock.read());
        panic_with(WritesOnDrop(&lock));
        assert_eq!(*lock.read().unwrap(), 1);
        panic_with(lock.write());
        assert!(elsewhere(|| lock.write().is_err()));
    });
}
