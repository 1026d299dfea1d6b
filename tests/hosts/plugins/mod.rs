//! Locks that several copies of the crate share. Two new plug-ins are the pair most likely to be confused.

mod library;
mod loader;

use std::thread;
use std::time::Duration;

use aqs::AcquireError::TimedOut;
use aqs::{Policy, RwLock, nonpoison};

use crate::support::{PATIENCE, Setup, each_policy, each_setup, eventually, in_child, watchdog};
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
fn a_reader_uses_the_shards_of_the_copy_that_sharded_the_lock() {
    each_pair(|setup, one, other| {
        let lock = lock_of(one, setup);
        holding(other.read, &lock, || {
            assert_eq!(lock.status().first_reader().is_none(), setup.is_sharded);
            assert_eq!(elsewhere(|| attempt(one.write, &lock)), Err(TimedOut));
        });
        assert_eq!(attempt(one.write, &lock), Ok(()));
    });
}

#[test]
fn a_read_of_one_lock_is_not_taken_for_a_read_of_another_copys() {
    each_pair(|setup, one, other| {
        let (read, written) = (lock_of(one, setup), lock_of(other, setup));
        // A later reader gives the lock a monitor.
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
fn a_read_may_be_released_through_another_copy() {
    loader::build();
    each_setup(|setup| {
        let lock = setup.nonpoison(());
        let reader = lock.read();
        elsewhere(|| {
            (Plugin::load().release_nonpoison)(lock.read());
            let status = nonpoison::status(&lock);
            assert_eq!((status.read_holds(), status.own_read_holds()), (1, 0));
            assert!(lock.try_write().is_none());
        });
        drop(reader);
        assert!(lock.try_write().is_some());
    });
}

#[test]
fn copies_with_c_libraries_of_their_own_tell_their_threads_apart() {
    loader::build();
    watchdog(|| {
        let ([one, other], lock) = (
            [(); 2].map(|()| Plugin::load_apart()),
            aqs::ReentrantLock::new(()),
        );
        holding(one.lock_reentrant, &lock, || {
            assert_eq!(attempt(one.lock_reentrant, &lock), Ok(()));
            assert_eq!(
                elsewhere(|| attempt(other.lock_reentrant, &lock)),
                Err(TimedOut)
            );
        });
    });
}

/// Each copy waits, and so leaves its pool behind.
#[test]
fn a_plugin_that_has_locked_unloads_and_leaves_little_behind() {
    const COPIES: isize = 1_100;
    loader::build();
    let child = in_child(&[], || {
        // The writable pages. The total would include what `malloc` reserves as a thread starts.
        let pages = || {
            let sizes = std::fs::read_to_string("/proc/self/statm").unwrap();
            sizes.split(' ').nth(5).unwrap().parse::<isize>().unwrap()
        };
        let lock = RwLock::new(());
        elsewhere(|| (HOST.read_for_good)(&lock));
        let before = pages();
        for _ in 0..COPIES {
            let plugin = Plugin::load();
            (plugin.use_a_private_lock)(Policy::NonFair);
            let outcome = (plugin.write)(&lock, Duration::from_micros(50), &mut || ());
            assert!(outcome == Err(TimedOut) && plugin.unloads());
        }
        let left = pages() - before;
        assert!((1..=2 * COPIES).contains(&left), "{left} pages");
    });
    assert!(child.status.success(), "{child:?}");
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
fn a_lock_outlives_the_plugin_that_sharded_it() {
    loader::build();
    each_setup(|setup| {
        let lock = elsewhere(|| lock_of(&Plugin::load(), setup));
        let guard = lock.read().unwrap();
        assert_eq!(elsewhere(|| attempt(HOST.write, &lock)), Err(TimedOut));
        drop(guard);
        assert!(lock.try_write().is_ok());
    });
}

/// A record of the read that stayed behind would close a cycle through the mutex.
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
