//! A call that would never end.

use std::env;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;
use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use aqs_parking_lot::lock_api::{self, GuardNoSend};
use aqs_parking_lot::{
    FairMutex, Mutex, MutexGuard, Once, RawMutex, RwLock, RwLockUpgradableReadGuard,
};

use crate::watchdog;

#[track_caller]
fn assert_refused<T>(call: impl FnOnce() -> T) {
    let panic = catch_unwind(AssertUnwindSafe(|| drop(call()))).unwrap_err();
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let text = text.or(panic.downcast_ref().copied()).unwrap();
    assert!(text.contains("would deadlock"), "{text}");
}

#[test]
fn a_self_deadlock_panics_and_leaves_the_lock_working() {
    watchdog(|| {
        let (mutex, fair, lock) = (Mutex::new(()), FairMutex::new(()), RwLock::new(()));
        let guards = (mutex.lock(), fair.lock(), lock.write());
        assert_refused(|| mutex.lock());
        assert_refused(|| fair.lock());
        assert_refused(|| lock.read());
        assert_refused(|| lock.read_recursive());
        assert_refused(|| lock.upgradable_read());
        assert_refused(|| lock.write());
        drop(guards);
        assert!(!(mutex.is_locked() || fair.is_locked() || lock.is_locked()));
    });
}

#[test]
fn one_of_two_threads_that_cross_two_locks_panics_with_the_report() {
    aqs::deadlock::set_delay(Duration::from_millis(10));
    let reports = watchdog(|| {
        let (mutex, lock, both_hold) = (Mutex::new(()), RwLock::new(()), Barrier::new(2));
        thread::scope(|scope| {
            let threads = [
                scope.spawn(|| drop((mutex.lock(), both_hold.wait(), lock.write()))),
                scope.spawn(|| drop((lock.read(), both_hold.wait(), mutex.lock()))),
            ];
            let panics = threads.into_iter().filter_map(|thread| thread.join().err());
            Vec::from_iter(panics.map(|panic| panic.downcast::<String>().unwrap()))
        })
    });
    assert!(
        matches!(&reports[..], [it] if it.matches(file!()).count() == 2),
        "{reports:?}"
    );
}

#[test]
fn a_refused_upgrade_releases_its_hold_once() {
    watchdog(|| {
        let lock = RwLock::new(());
        let (second, mut guard) = (lock.read(), lock.upgradable_read());
        assert_refused(|| guard.with_upgraded(|()| ()));
        assert_refused(|| RwLockUpgradableReadGuard::upgrade(guard));
        assert!(lock.try_upgradable_read().is_some() && lock.is_locked());
        drop(second);
        assert!(lock.try_write().is_some());
    });
}

#[test]
fn it_aborts_rather_than_leave_a_guard_without_its_hold() {
    const IS_CHILD: &str = "AQS_RELOCK_CHILD";
    if env::var_os(IS_CHILD).is_some() {
        let mutex = Mutex::new(());
        let (mut first, mut second) = (mutex.lock(), None);
        return assert_refused(|| MutexGuard::unlocked(&mut first, || second = Some(mutex.lock())));
    }
    let child = Command::new(env::current_exe().unwrap())
        .args(["--nocapture", "it_aborts"])
        .env(IS_CHILD, "1")
        .output()
        .unwrap();
    let stderr = String::from_utf8_lossy(&child.stderr);
    assert!(!child.status.success());
    assert!(
        stderr.contains("would deadlock") && stderr.contains("aborting"),
        "{stderr}"
    );
}

#[test]
fn a_guard_of_a_wrapper_aborts_rather_than_release_anothers_hold() {
    struct Wrapper(RawMutex);

    // SAFETY: Each call goes to the inner mutex.
    unsafe impl lock_api::RawMutex for Wrapper {
        const INIT: Self = Self(<RawMutex as lock_api::RawMutex>::INIT);
        type GuardMarker = GuardNoSend;

        fn lock(&self) {
            self.0.lock();
        }

        fn try_lock(&self) -> bool {
            self.0.try_lock()
        }

        unsafe fn unlock(&self) {
            // SAFETY: The caller has the hold.
            unsafe { self.0.unlock() };
        }
    }

    const IS_CHILD: &str = "AQS_WRAPPER_CHILD";
    if env::var_os(IS_CHILD).is_some() {
        static WRAPPED: lock_api::Mutex<Wrapper, ()> = lock_api::Mutex::new(());
        static OTHER: Mutex<()> = Mutex::new(());
        let (_other, mut guard) = (OTHER.lock(), WRAPPED.lock());
        return lock_api::MutexGuard::unlocked(&mut guard, || {
            thread::spawn(|| drop((WRAPPED.lock(), OTHER.lock())));
            // The last to come is the victim.
            while aqs::deadlock::blocked_threads().is_empty() {
                thread::sleep(Duration::from_millis(1));
            }
        });
    }
    let child = Command::new(env::current_exe().unwrap())
        .args(["--nocapture", "a_guard_of_a_wrapper"])
        .envs([(IS_CHILD, "1"), ("AQS_DEADLOCK_DELAY", "10ms")])
        .output()
        .unwrap();
    let stderr = String::from_utf8_lossy(&child.stderr);
    assert!(stderr.contains("a lock that it was refused"), "{stderr}");
    assert!(!child.status.success());
}

#[test]
fn a_cycle_through_a_once_is_reported() {
    let reports = watchdog(|| {
        let (mutex, once, both_hold) = (Mutex::new(()), Once::new(), Barrier::new(2));
        thread::scope(|scope| {
            let threads = [
                scope.spawn(|| {
                    let _hold = (mutex.lock(), both_hold.wait());
                    once.call_once_force(|_| ());
                }),
                scope.spawn(|| once.call_once(|| drop((both_hold.wait(), mutex.lock())))),
            ];
            let panics = threads.into_iter().filter_map(|thread| thread.join().err());
            Vec::from_iter(panics.map(|panic| panic.downcast::<String>().unwrap()))
        })
    });
    assert!(
        matches!(&reports[..], [it] if it.contains("lock Once")),
        "{reports:?}"
    );
}
