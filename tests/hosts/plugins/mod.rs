//! Locks that several copies of the crate share. Each copy counts its threads and locks from one,
//! so two new plug-ins are the pair most likely to be confused.

mod library;
mod loader;

use std::thread;
use std::time::Duration;

use aqs::AcquireError::{TimedOut, WouldDeadlock};
use aqs::{Policy, RwLock, nonpoison};

use crate::support::{PATIENCE, Setup, each_policy, each_setup, eventually, panic_of, watchdog};
use library::{LIBRARY as HOST, Library, Outcome, Visit};
use loader::Plugin;

const NOW: Duration = Duration::ZERO;
/// Long enough to queue.
const BRIEFLY: Duration = Duration::from_millis(2);

fn elsewhere<T: Send>(body: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(body).join().unwrap())
}

fn attempt<L>(visit: Visit<L>, lock: &L) -> Outcome {
    visit(lock, BRIEFLY, &mut || ())
}

/// Runs `body` while the calling thread holds `lock`.
fn holding<L>(visit: Visit<L>, lock: &L, mut body: impl FnMut()) {
    visit(lock, NOW, &mut body).unwrap();
}

/// A lock that only `copy` has used.
fn lock_of(copy: &Library, setup: Setup) -> RwLock<()> {
    let lock = RwLock::with_policy((), setup.policy);
    setup.warm_up(|| attempt(copy.read, &lock).unwrap());
    lock
}

/// Runs `test` on two new plug-ins, and on the host and a plug-in in either role.
fn each_pair(test: fn(Setup, &Library, &Library)) {
    loader::build();
    each_setup(move |setup| {
        test(setup, &Plugin::load(), &Plugin::load());
        test(setup, &HOST, &Plugin::load());
        test(setup, &Plugin::load(), &HOST);
    });
}

#[test]
fn a_thread_of_another_copy_is_not_taken_for_the_writer() {
    each_pair(|setup, one, other| {
        let lock = lock_of(one, setup);
        holding(one.write, &lock, || {
            let outcomes = elsewhere(|| [other.read, other.write].map(|it| attempt(it, &lock)));
            assert_eq!(outcomes, [Err(TimedOut); 2]);
        });
    });
}

#[test]
fn a_thread_of_another_copy_cannot_reenter_for_the_writer() {
    each_pair(|setup, one, other| {
        let lock = setup.reentrant(());
        holding(one.write_reentrant, &lock, || {
            let outcome = elsewhere(|| attempt(other.write_reentrant, &lock));
            assert_eq!(outcome, Err(TimedOut));
        });
    });
}

#[test]
fn a_writer_waits_for_a_reader_of_another_copy_and_is_woken_by_it() {
    each_pair(|setup, one, other| {
        let lock = lock_of(one, setup);
        thread::scope(|scope| {
            holding(one.read, &lock, || {
                assert_eq!(lock.status().read_holds(), 1);
                scope.spawn(|| (other.write)(&lock, PATIENCE, &mut || ()).unwrap());
                eventually(|| lock.status().queued_writers() == 1);
            });
        });
    });
}

#[test]
fn a_reader_uses_the_slots_of_the_copy_that_biased_the_lock() {
    each_pair(|setup, one, other| {
        let lock = lock_of(one, setup);
        holding(other.read, &lock, || {
            assert_eq!(lock.status().first_reader().is_none(), setup.is_biased);
            assert_eq!(elsewhere(|| attempt(one.write, &lock)), Err(TimedOut));
        });
        assert_eq!(attempt(one.write, &lock), Ok(()));
    });
}

#[test]
fn a_read_of_one_lock_is_not_taken_for_a_read_of_another_copys() {
    each_pair(|setup, one, other| {
        let (read, written) = (lock_of(one, setup), lock_of(other, setup));
        // A later reader makes its copy draw an id for the lock.
        holding(other.read, &written, || {
            elsewhere(|| attempt(other.read, &written)).unwrap();
        });
        elsewhere(|| (one.read_for_good)(&read));
        holding(other.write, &written, || {
            elsewhere(|| {
                holding(one.read, &read, || {
                    assert_eq!(attempt(one.read, &written), Err(TimedOut));
                    assert_eq!(attempt(one.write, &written), Err(TimedOut));
                });
            });
        });
    });
}

#[test]
fn a_release_through_the_wrong_copy_lets_no_writer_in_beside_a_reader() {
    loader::build();
    each_setup(|setup| {
        let lock = setup.nonpoison(());
        let _reader = lock.read();
        elsewhere(|| (Plugin::load().release_nonpoison)(lock.read()));
        elsewhere(|| {
            let write = || lock.try_write().is_some();
            // Unless holds are tracked, a thread's first call is never on the fast path.
            assert!(cfg!(feature = "track_holds") || !write());
            if setup.is_biased {
                assert!(panic_of(write).message.contains("another copy"));
            } else {
                assert!(!write());
            }
        });
    });
}

#[test]
fn a_reentrant_guard_that_a_plugin_drops_leaves_no_record_to_upgrade_from() {
    loader::build();
    each_setup(|setup| {
        let lock = setup.reentrant(());
        let reader = lock.read();
        elsewhere(|| {
            (Plugin::load().release_reentrant)(lock.read());
            assert_eq!(attempt(HOST.write_reentrant, &lock), Err(TimedOut));
        });
        drop(reader);
        assert!(lock.try_write().is_some());
    });
}

#[test]
fn a_thread_exits_after_the_plugin_that_it_locked_in_is_closed() {
    loader::build();
    each_policy(|policy| {
        elsewhere(|| (Plugin::load().use_a_private_lock)(policy));
    });
}

#[test]
fn a_lock_outlives_the_plugin_that_biased_it() {
    loader::build();
    each_setup(|setup| {
        let lock = elsewhere(|| lock_of(&Plugin::load(), setup));
        let guard = lock.read().unwrap();
        assert_eq!(elsewhere(|| attempt(HOST.write, &lock)), Err(TimedOut));
        drop(guard);
        assert!(lock.try_write().is_ok());
    });
}

/// This fills the table of a plug-in, which leaves the host's to the other tests.
#[test]
fn a_lock_falls_back_on_its_state_when_forgotten_guards_fill_all_slots() {
    const ROWS: usize = 64;
    const COLUMNS: usize = 16;
    loader::build();
    watchdog(|| {
        let plugin = Plugin::load();
        let dropped = [(); 2 * COLUMNS].map(|()| lock_of(&plugin, Setup::BIASED));
        for _ in 0..ROWS {
            elsewhere(|| dropped.iter().for_each(plugin.read_for_good));
        }

        let lock = lock_of(&plugin, Setup::BIASED);
        holding(plugin.read, &lock, || {
            assert_eq!(lock.status().read_holds(), 1);
            assert_eq!(attempt(plugin.write, &lock), Err(WouldDeadlock));
            assert_eq!(elsewhere(|| attempt(plugin.write, &lock)), Err(TimedOut));
        });
        assert_eq!(attempt(plugin.write, &lock), Ok(()));

        // A lock that is not biased is still read as if the table were empty.
        let unbiased = lock_of(&plugin, Setup::cold(Policy::NonFair));
        holding(plugin.read, &unbiased, || {
            assert!(unbiased.status().first_reader().is_some());
        });
    });
}

/// The host's record of the read stays behind, and would close a cycle through the mutex.
#[test]
fn a_read_that_a_plugin_released_makes_no_deadlock() {
    loader::build();
    aqs::deadlock::set_delay(Duration::from_millis(5));
    watchdog(|| {
        let (lock, mutex) = (Setup::cold(Policy::Fair).nonpoison(()), aqs::Mutex::new(()));
        let (read, step) = (lock.read(), std::sync::Barrier::new(2));
        thread::scope(|scope| {
            scope.spawn(|| {
                (Plugin::load().release_nonpoison)(lock.read());
                step.wait();
                step.wait();
                drop(mutex.lock());
            });
            scope.spawn(|| {
                step.wait();
                let _mutex = mutex.lock();
                step.wait();
                drop(lock.write());
            });
            eventually(|| {
                [nonpoison::status(&lock), mutex.status()]
                    .iter()
                    .all(|it| it.waiters().len() == 1)
            });
            // Long enough for several checks. A victim would panic.
            thread::sleep(Duration::from_millis(100));
            drop(read);
        });
    });
}
