//! Holds that are credited to the wrong thread or the wrong lock.

use std::cell::RefCell;
use std::mem;
use std::sync::Arc;
use std::thread;

use aqs::AcquireError::TimedOut;
use aqs::{Mode, NotHeld, RawReentrantRwLock, RwLock, RwLockReadGuard};

use crate::harness::*;
use crate::support::{Setup, each_setup, eventually};

fn lock_raw(lock: &RawReentrantRwLock, mode: Mode) -> Outcome {
    match mode {
        Read => lock.lock_read(NOW),
        Write => lock.lock_write(NOW),
    }
}

#[track_caller]
fn assert_holds_nothing(lock: &RawReentrantRwLock) {
    let status = lock.status();
    assert_eq!((status.own_read_holds(), status.own_write_holds()), (0, 0));
    assert_eq!(
        (lock.unlock_read(), lock.unlock_write()),
        (Err(NotHeld), Err(NotHeld))
    );
}

#[test]
fn a_new_thread_inherits_nothing_from_one_that_exited_with_holds() {
    each_setup(|setup| {
        for (mode, threads, holds) in [(Write, 1, (0, 1)), (Read, 2, (2, 0))] {
            let lock = setup.raw();
            (0..threads).for_each(|_| elsewhere(|| lock_raw(&lock, mode).unwrap()));
            // Enough threads to reuse the dead ones' stacks, and their shards.
            for _ in 0..70 {
                elsewhere(|| {
                    assert_holds_nothing(&lock);
                    assert_eq!(lock.lock_write(NOW), Err(TimedOut));
                });
            }
            let status = lock.status();
            assert_eq!((status.read_holds(), status.write_holds()), holds);
        }
    });
}

/// Forgets each kind of guard on a lock, and gives `test` that lock.
fn each_forgotten_guard(setup: Setup, test: impl Fn(Box<RwLock<u8>>)) {
    let forgets: [fn(&RwLock<u8>); 3] = [
        |lock| mem::forget(lock.write()),
        |lock| mem::forget(lock.read()),
        |lock| {
            elsewhere(|| mem::forget(lock.read()));
            mem::forget(lock.read());
        },
    ];
    for forget in forgets {
        let lock = Box::new(setup.rwlock(0));
        forget(&lock);
        test(lock);
    }
}

#[test]
fn a_new_lock_at_an_old_address_inherits_no_forgotten_hold() {
    each_setup(|setup| {
        each_forgotten_guard(setup, |mut lock| {
            *lock = setup.rwlock(1);
            assert_eq!(
                lock.status().own_read_holds() + lock.status().own_write_holds(),
                0
            );
            assert!(lock.upgrade(lock.read().unwrap(), NOW).is_ok());
            thread::scope(|scope| {
                elsewhere(|| mem::forget(lock.read()));
                assert_eq!(lock.write_with(NOW).err(), Some(TimedOut));
                let failed = lock.upgrade(lock.read().unwrap(), NOW).unwrap_err();
                assert_eq!(failed.error, TimedOut);
                drop(failed);

                let token = Arc::new(aqs::CancelToken::new());
                let (lock, shared) = (&lock, token.clone());
                scope.spawn(move || drop(lock.write_with(FOREVER.cancel_on(&shared))));
                eventually(|| lock.status().queued_writers() == 1);
                let is_admitted = lock.try_read().is_ok();
                token.cancel();
                assert_eq!(is_admitted, !READERS_YIELD.contains(&setup.policy));
            });
        });
    });
}

#[test]
fn a_forgotten_hold_moves_with_its_lock() {
    each_setup(|setup| {
        each_forgotten_guard(setup, |lock| {
            let before = lock.status();
            let moved = *lock;
            assert_eq!(moved.status(), before);
            assert_eq!(
                moved.write_with(FOREVER).err(),
                Some(aqs::AcquireError::WouldDeadlock)
            );
        });
    });
}

#[test]
fn an_unlock_without_a_hold_is_refused_and_harms_nothing() {
    each_setup(|setup| {
        let lock = setup.raw();
        assert_holds_nothing(&lock);
        assert_eq!(
            (lock_raw(&lock, Read), lock.unlock_read()),
            (Ok(()), Ok(()))
        );
        assert_holds_nothing(&lock);
        assert_eq!(
            (lock_raw(&lock, Write), lock.unlock_write()),
            (Ok(()), Ok(()))
        );
        assert_holds_nothing(&lock);
        assert_eq!(elsewhere(|| lock_raw(&lock, Write)), Ok(()));
    });
}

/// Drops a guard and then contends for its lock, as the thread exits.
struct Farewell {
    lock: &'static RwLock<u8>,
    guard: Option<RwLockReadGuard<'static, u8>>,
}

impl Drop for Farewell {
    fn drop(&mut self) {
        let lock = self.lock;
        let nested = lock.read().unwrap();
        let holds = 1 + u32::from(self.guard.is_some());
        let is_counted = lock.status().own_read_holds() == holds;
        drop((nested, self.guard.take()));
        *lock.write().unwrap() += u8::from(is_counted);
    }
}

#[test]
fn the_lock_works_inside_thread_local_destructors_in_either_order() {
    thread_local!(static FAREWELL: RefCell<Option<Farewell>> = const { RefCell::new(None) });
    static LOCKS: [std::sync::OnceLock<RwLock<u8>>; 6] = [const { std::sync::OnceLock::new() }; 6];
    each_setup(|setup| {
        let index = Setup::all().position(|other| other == setup).unwrap();
        let lock = LOCKS[index].get_or_init(|| setup.rwlock(0));
        let lock_first = move || {
            let guard = lock.read().ok();
            FAREWELL.set(Some(Farewell { lock, guard }));
        };
        let destructor_first = move || {
            FAREWELL.with_borrow_mut(|slot| {
                *slot = Some(Farewell {
                    lock,
                    guard: lock.read().ok(),
                })
            });
        };
        let destructor_only = move || FAREWELL.set(Some(Farewell { lock, guard: None }));
        let bodies: [Box<dyn FnOnce() + Send>; 3] = [
            Box::new(lock_first),
            Box::new(destructor_first),
            Box::new(destructor_only),
        ];
        for body in bodies {
            setup.warm_up(|| drop(lock.read()));
            let reader = lock.read().unwrap();
            let exiting = thread::spawn(body);
            eventually(|| lock.status().queued_writers() == 1);
            drop(reader);
            exiting.join().unwrap();
        }
        assert_eq!(*lock.try_write().unwrap(), 3);
    });
}

/// A foreign destructor can run after std has cleaned up, when `thread::current` panics.
#[cfg(target_os = "linux")]
#[test]
fn a_thread_may_first_lock_after_std_has_cleaned_up() {
    use std::ffi::c_void;
    use std::ptr;
    use std::sync::OnceLock;

    static LOCK: aqs::RwLock<u32> = aqs::RwLock::new(0);
    static KEY: OnceLock<libc::pthread_key_t> = OnceLock::new();

    fn run_in_round(round: usize) {
        // SAFETY: The key is live, and its destructor never follows the value.
        unsafe { libc::pthread_setspecific(*KEY.wait(), ptr::without_provenance(round)) };
    }

    /// Puts itself off until the third round of destructors, by which std is done.
    extern "C" fn destructor(round: *mut c_void) {
        if round.addr() < 3 {
            return run_in_round(round.addr() + 1);
        }
        let mut guard = LOCK.write().unwrap();
        *guard = LOCK.status().own_write_holds();
    }

    let child = crate::support::in_child(&[], || {
        // As with `panic = "abort"`, a panic that is caught is one too many.
        std::panic::set_hook(Box::new(|_| std::process::abort()));
        let mut key = 0;
        // SAFETY: `key` is writable.
        let error = unsafe { libc::pthread_key_create(&mut key, Some(destructor)) };
        assert_eq!((error, KEY.set(key)), (0, Ok(())));
        std::thread::spawn(|| run_in_round(1)).join().unwrap();
        assert_eq!(*LOCK.try_read().unwrap(), 1);
    });
    assert!(child.status.success(), "{child:?}");
}

#[test]
#[cfg(any(target_os = "linux", windows))]
fn a_thread_has_the_systems_name_while_it_lives() {
    let named = |name: &str| {
        let describe = || {
            let own = aqs::OsThread::current();
            (own, elsewhere(|| (own.name(), own.to_string())))
        };
        let thread = thread::Builder::new().name(name.into()).spawn(describe);
        thread.unwrap().join().unwrap()
    };
    let (thread, (name, text)) = named("it's\nme");
    assert_eq!(name.as_deref(), Some("it's\nme"));
    assert_eq!(text, format!("'it\\'s\\nme' (tid {})", thread.id()));
    eventually(|| thread.name() != name);

    let (_, (name, _)) = named("a name of many bytes");
    assert!(name.unwrap().starts_with("a name of many "));
}

/// Finding a counter must not take a step for each reader, and no two readers may share one.
#[test]
fn each_of_a_thousand_readers_has_its_own_count() {
    const READERS: u32 = 1_000;
    crate::support::watchdog(|| {
        let lock = RawReentrantRwLock::new();
        let all_read = std::sync::Barrier::new(READERS as usize);
        thread::scope(|scope| {
            for reader in 0..READERS {
                let (lock, all_read, holds) = (&lock, &all_read, 1 + reader % 5);
                let builder = thread::Builder::new().stack_size(256 << 10);
                let read = move || {
                    (0..holds).for_each(|_| lock.lock_read(NOW).unwrap());
                    all_read.wait();
                    assert_eq!(lock.status().own_read_holds(), holds);
                    (0..holds).for_each(|_| lock.unlock_read().unwrap());
                    assert_holds_nothing(lock);
                };
                builder.spawn_scoped(scope, read).unwrap();
            }
        });
        assert!(lock.try_lock_write());
    });
}
