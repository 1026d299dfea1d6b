//! The untimed tries in signal handlers.

mod handler;
#[cfg(target_arch = "x86_64")]
mod stepping;

use std::cell::Cell;
use std::ffi::c_int;
use std::os::unix::thread::JoinHandleExt;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

use aqs::AcquireError::WouldDeadlock;
use aqs::{RwLock, Wait};

use crate::support::{POLICIES, each_setup, eventually, watchdog};
use handler::{in_handler, install};

/// Starts a thread that has yet to use any lock.
fn elsewhere<T: Send>(body: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(body).join().unwrap())
}

#[test]
fn a_handler_locks_on_a_thread_that_std_is_still_starting() {
    static LOCKS: [RwLock<()>; 5] = {
        let [a, b, c, d, e] = POLICIES;
        const fn lock(policy: aqs::Policy) -> RwLock<()> {
            RwLock::with_policy((), policy)
        }
        [lock(a), lock(b), lock(c), lock(d), lock(e)]
    };
    static VISITS: AtomicUsize = AtomicUsize::new(0);

    extern "C" fn visit(_: c_int) {
        let enters = |lock: &RwLock<()>| lock.try_read().is_ok() && lock.try_write().is_ok();
        assert!(LOCKS.iter().all(enters));
        VISITS.fetch_add(1, SeqCst);
    }

    install(libc::SIGUSR1, visit);
    watchdog(|| {
        for round in 1..=200 {
            let starting = thread::spawn(move || {
                eventually(|| VISITS.load(SeqCst) == round);
                let _guard = LOCKS[0].write();
                assert_eq!(LOCKS[0].status().owner(), Some(aqs::OsThread::current()));
            });
            // SAFETY: The thread has not been joined.
            unsafe { libc::pthread_kill(starting.as_pthread_t() as _, libc::SIGUSR1) };
            starting.join().unwrap();
        }
    });
}

#[test]
fn a_hold_that_a_handler_took_is_its_threads_own() {
    each_setup(|setup| {
        let lock = setup.rwlock(());
        elsewhere(|| {
            let guard = Cell::new(None);
            in_handler(&|| guard.set(lock.try_write().ok()));
            assert_eq!(lock.read_with(Wait::forever()).err(), Some(WouldDeadlock));
            assert_eq!(lock.status().own_write_holds(), 1);
        });
        assert!(lock.try_write().is_ok());
    });
}

#[test]
fn a_handler_gives_many_locks_their_monitors() {
    each_setup(|setup| {
        let locks = [(); 40].map(|()| setup.rwlock(()));
        let first_reads = locks.each_ref().map(RwLock::read);
        elsewhere(|| {
            in_handler(&|| {
                let guards = locks.each_ref().map(RwLock::try_read);
                assert!(guards.iter().all(Result::is_ok));
            });
            assert!(locks.iter().all(|it| it.status().own_read_holds() == 0));
        });
        drop(first_reads);
        assert!(locks.iter().all(|lock| lock.try_write().is_ok()));
    });
}
