//! Holds that end in destructors, as their thread exits.

use std::cell::Cell;
use std::sync::{Arc, mpsc};
use std::thread;

use aqs::{NotHeld, Wait};

use crate::support::each_setup;

struct OnDrop(Cell<Option<Box<dyn FnOnce()>>>);

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0
            .take()
            .into_iter()
            .for_each(|last_words| last_words());
    }
}

thread_local! {
    // Systems destroy thread-locals in the order of their first use, or in its reverse.
    static EARLY: OnDrop = const { OnDrop(Cell::new(None)) };
    static LATE: OnDrop = const { OnDrop(Cell::new(None)) };
}

/// Runs `begin` on a new thread, and what it returns in a destructor there. Does so twice, with
/// that destructor on either side of the crate's own thread-locals, and calls `around` for each.
fn each_exit<T: Send + 'static, End: FnOnce() -> T + 'static>(
    begin: impl Fn() -> End + Send + Sync + 'static,
    around: impl Fn(&dyn Fn() -> T),
) {
    let begin = Arc::new(begin);
    for local in [&EARLY, &LATE] {
        around(&|| {
            let (begin, (sender, receiver)) = (begin.clone(), mpsc::channel());
            let exiting = thread::spawn(move || {
                let end = begin();
                let last_words = move || sender.send(end()).unwrap();
                local.with(|local| local.0.set(Some(Box::new(last_words))));
            });
            exiting.join().unwrap();
            receiver.recv().unwrap()
        });
    }
}

/// Uses `EARLY` before any lock has been used in the process, where keys are numbered by that.
fn use_early() {
    EARLY.with(|_| ());
}

#[test]
fn a_later_reader_unlocks_in_a_destructor() {
    use_early();
    each_setup(|setup| {
        let lock = &*Box::leak(Box::new(setup.raw()));
        let begin = move || {
            use_early();
            lock.lock_read(Wait::forever()).unwrap();
            move || [lock.unlock_read(), lock.unlock_read()]
        };
        each_exit(begin, |exit| {
            lock.lock_read(Wait::forever()).unwrap();
            assert_eq!(exit(), [Ok(()), Err(NotHeld)]);
            lock.unlock_read().unwrap();
            assert_eq!(lock.status().read_holds(), 0);
        });
    });
}

#[cfg(feature = "lock_api")]
#[test]
fn a_later_reader_upgrades_in_a_destructor() {
    use aqs::nonpoison::RwLockUpgradableReadGuard;

    use_early();
    each_setup(|setup| {
        let lock = &*Box::leak(Box::new(setup.nonpoison(0)));
        let begin = move || {
            use_early();
            let (turn, my_turn) = mpsc::channel();
            let (done, is_done) = mpsc::channel::<()>();
            let first_reader = thread::spawn(move || {
                let _guard = lock.read();
                turn.send(()).unwrap();
                is_done.recv().unwrap_err();
            });
            my_turn.recv().unwrap();
            let guard = lock.upgradable_read();
            drop(done);
            first_reader.join().unwrap();
            move || *RwLockUpgradableReadGuard::upgrade(guard) += 1
        };
        each_exit(begin, |exit| exit());
        assert_eq!(lock.try_write().as_deref(), Some(&2));
    });
}

/// std cannot name a thread that it has cleaned up after.
#[cfg(target_os = "linux")]
#[test]
fn a_thread_that_has_locked_before_keeps_its_name_in_a_late_key_destructor() {
    use std::ffi::c_void;
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

    struct Errand {
        key: libc::pthread_key_t,
        rounds: AtomicU32,
        lock: aqs::RwLock<Option<aqs::OsThread>>,
    }

    fn put_off(errand: &Errand) {
        // SAFETY: The key is live, and the errand outlives the thread.
        unsafe { libc::pthread_setspecific(errand.key, std::ptr::from_ref(errand).cast()) };
    }

    /// Puts itself off until the third round of destructors, by which std is done.
    unsafe extern "C" fn destructor(errand: *mut c_void) {
        // SAFETY: The value comes from `put_off`.
        let errand = unsafe { &*errand.cast::<Errand>() };
        if errand.rounds.fetch_add(1, Relaxed) < 2 {
            return put_off(errand);
        }
        let mut guard = errand.lock.write().unwrap();
        *guard = errand.lock.status().owner();
    }

    each_setup(|setup| {
        let mut key = 0;
        // SAFETY: `key` is writable.
        let error = unsafe { libc::pthread_key_create(&mut key, Some(destructor)) };
        assert_eq!(error, 0);
        let (rounds, lock) = (AtomicU32::new(0), setup.rwlock(None));
        let errand = Errand { key, rounds, lock };
        let run = || {
            drop(errand.lock.read());
            put_off(&errand);
            aqs::OsThread::current()
        };
        let id = thread::scope(|scope| scope.spawn(run).join().unwrap());
        assert_eq!(*errand.lock.read().unwrap(), Some(id));
    });
}
