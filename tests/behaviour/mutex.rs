//! `Mutex`, and what `ReentrantLock` has in common with it.

use std::sync::Arc;
use std::thread;
use std::time::Instant;

use aqs::AcquireError::{Cancelled, TimedOut, WouldDeadlock};
use aqs::{CancelToken, MappedMutexGuard, Mutex, MutexGuard, Policy, ReentrantLock, Wait};

use crate::harness::*;
use crate::support::{each_policy, eventually, panic_of};

#[test]
fn a_mutex_keeps_its_policy_through_poisoning() {
    each_policy(|policy| {
        let mutex = Mutex::with_policy((), policy);
        panic_of(|| {
            let _guard = mutex.lock();
            panic!("while locked");
        });
        assert_eq!((mutex.policy(), mutex.is_poisoned()), (policy, true));
        mutex.clear_poison();
        assert_eq!(
            (mutex.status().policy(), mutex.is_poisoned()),
            (policy, false)
        );
        assert_eq!(ReentrantLock::with_policy((), policy).policy(), policy);
    });
}

#[test]
fn the_status_names_the_owner_and_the_waiters_who_then_go_in_order() {
    each_mutex(|lock| {
        let owner = lock.holder(Write);
        let waiters = [(); 3].map(|()| lock.waiter(Write));
        let status = lock.status();
        assert_eq!(
            (status.owner(), status.first_reader()),
            (Some(owner.id()), None)
        );
        assert_eq!((lock.holds(), lock.own_holds()), ((0, 1), (0, 0)));
        let queued = status.waiters().iter().map(|waiter| waiter.thread());
        assert!(queued.eq(waiters.iter().map(Guest::id)));

        owner.leave();
        for waiter in waiters {
            waiter.enters();
            assert_eq!(lock.status().owner(), Some(waiter.id()));
        }
    });
}

#[test]
fn a_wait_ends_on_time_or_on_cancellation_and_leaves_its_turn_to_the_next() {
    each_mutex(|lock| {
        let owner = lock.holder(Write);
        let start = Instant::now();
        let outcome = Visit::new(lock).lock(Write, Wait::timeout(BRIEF));
        assert!(outcome == Err(TimedOut) && start.elapsed() >= BRIEF);

        let token = Arc::new(CancelToken::new());
        let (first, second) = (lock.cancellable_waiter(Write, &token), lock.waiter(Write));
        token.cancel();
        assert_eq!(first.outcome(), Err(Cancelled));
        owner.leave();
        second.enters();
    });
}

#[test]
fn a_cancelled_token_fails_the_call_even_for_the_owner_or_on_a_free_mutex() {
    each_mutex(|lock| {
        let token = CancelToken::new();
        token.cancel();
        let attempt = || Visit::new(lock).lock(Write, FOREVER.cancel_on(&token));
        assert_eq!(attempt(), Err(Cancelled));
        let _hold = lock.hold(Write);
        assert_eq!(attempt(), Err(Cancelled));
    });
}

#[test]
fn only_a_fair_mutex_never_lets_its_releaser_pass_a_waiter() {
    each_mutex(|lock| {
        let passes = |_| {
            let mut visit = lock.hold(Write);
            let waiter = lock.waiter(Write);
            visit.unlock();
            let has_passed = visit.lock(Write, NOW).is_ok();
            drop(visit);
            waiter.enters();
            waiter.leave();
            has_passed
        };
        match lock.status().policy() {
            Policy::Fair => assert!(!(0..20).any(passes)),
            _ => assert!((0..10_000).any(passes)),
        }
    });
}

#[test]
fn a_thread_that_keeps_coming_back_cannot_starve_a_waiter() {
    each_mutex(|lock| {
        let mut visit = lock.hold(Write);
        let waiter = lock.waiter(Write);
        eventually(|| {
            visit.unlock();
            visit.lock(Write, NOW).is_err()
        });
        waiter.enters();
    });
}

#[test]
fn locking_twice_is_reported_at_the_callers_line_and_leaves_the_mutex_working() {
    each_policy(|policy| {
        let mutex = Mutex::with_policy(1, policy);
        let guard = mutex.lock().unwrap();
        for panic in [
            panic_of(|| mutex.lock()),
            panic_of(|| mutex.get_cloned()),
            panic_of(|| mutex.set(2)),
            panic_of(|| mutex.replace(2)),
        ] {
            assert!(panic.message.contains("would deadlock"), "{panic:?}");
            assert!(panic.is_at_caller, "{panic:?}");
        }
        assert_eq!(mutex.lock_with(FOREVER).err(), Some(WouldDeadlock));
        assert!(mutex.try_lock().is_err());
        drop(guard);
        assert_eq!(mutex.get_cloned().unwrap(), 1);
    });
}

#[test]
fn a_later_thread_does_not_inherit_a_forgotten_hold() {
    let (plain, reentrant) = (Mutex::new(()), ReentrantLock::new(()));
    elsewhere(|| std::mem::forget((plain.lock(), reentrant.lock())));
    let errors = elsewhere(|| [plain.lock_with(NOW).err(), reentrant.lock_with(NOW).err()]);
    assert_eq!(errors, [Some(TimedOut); 2]);
}

#[test]
fn a_mapped_guard_keeps_the_hold_and_poisons_like_its_origin() {
    let mutex = Mutex::new((1, [2, 3]));
    let guard = MutexGuard::filter_map(mutex.lock().unwrap(), |_| None::<&mut u8>).unwrap_err();
    let list = MutexGuard::map(guard, |pair| &mut pair.1);
    let mut last = MappedMutexGuard::filter_map(list, |list| list.last_mut()).unwrap();
    *last = 4;
    assert!(elsewhere(|| mutex.try_lock().is_err()));
    panic_of(|| MappedMutexGuard::map(last, |_| -> &mut u8 { panic!("while mapping") }));
    assert_eq!(mutex.set((0, [0, 0])).unwrap_err().into_inner().0, 0);
    assert_eq!(mutex.into_inner().unwrap_err().into_inner(), (1, [2, 4]));
}

#[test]
fn a_guard_taken_during_a_panic_does_not_poison() {
    struct Cleanup<'a>(&'a Mutex<bool>);

    impl Drop for Cleanup<'_> {
        fn drop(&mut self) {
            *self.0.lock().unwrap() = thread::panicking();
        }
    }

    let mutex = Mutex::new(false);
    panic_of(|| {
        let _cleanup = Cleanup(&mutex);
        panic!("before locking");
    });
    assert!(mutex.get_cloned().unwrap());
}
