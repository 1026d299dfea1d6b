//! In a forked child, the parent's waiters are stalled for good and their stacks are reused.

use std::ffi::c_void;
use std::hint::black_box;
use std::os::unix::process::ExitStatusExt;
use std::panic::{self, AssertUnwindSafe};
use std::process::ExitStatus;
use std::time::Duration;
use std::{mem, ptr};

use aqs::{Condvar, Mutex, RwLock, Wait};

use crate::harness::*;
use crate::support::{PATIENCE, Setup, each_setup, each_setup_of, eventually};

/// Starts and joins a thread, which gets the stack of one that the fork left behind. std's threads
/// would take locks that the parent may have held.
fn overwrite_a_lost_stack() {
    beside_a_thread(|| _ = black_box(&mut [0xa5_u8; 64 << 10]), || ());
}

/// Runs `other` on a new thread, and `own` on this one.
fn beside_a_thread(other: fn(), own: impl FnOnce()) {
    extern "C" fn run(body: *mut c_void) -> *mut c_void {
        // SAFETY: It was made from a `fn()` below.
        unsafe { mem::transmute::<*mut c_void, fn()>(body)() };
        ptr::null_mut()
    }
    // SAFETY: Zeroes are valid for both values, and the attributes are initialised before use.
    unsafe {
        let (mut thread, mut attributes) = (mem::zeroed(), mem::zeroed());
        libc::pthread_attr_init(&mut attributes);
        libc::pthread_attr_setstacksize(&mut attributes, 2 << 20);
        let error = libc::pthread_create(&mut thread, &attributes, run, other as *mut c_void);
        own();
        assert_eq!((error, libc::pthread_join(thread, ptr::null_mut())), (0, 0));
    }
}

/// Forks while holding the write lock, with a reader or a writer queued, and releases in both
/// processes. The child must then get through `use_lock`.
fn assert_child_survives(setup: Setup, starts_a_thread: bool, use_lock: fn(&RwLock<u32>)) {
    let visits: [fn(&RwLock<u32>); 2] = [|lock| drop(lock.read()), |lock| drop(lock.write())];
    for visit in visits {
        let lock = leak(setup.rwlock(0));
        let guard = lock.write().unwrap();
        let waiter = Actor::start(move || visit(lock)).queued(|id| lock.status().is_queued(id));
        eventually(|| waiter.is_asleep());
        // SAFETY: The child uses only the lock and libc, and ends without returning.
        let child = unsafe { libc::fork() };
        assert!(child >= 0);
        if child == 0 {
            end_child_after(move || {
                if starts_a_thread {
                    overwrite_a_lost_stack();
                }
                drop(guard);
                use_lock(lock);
            });
        }
        drop(guard);
        waiter.outcome();
        assert_success(child);
    }
}

fn assert_success(child: libc::pid_t) {
    let mut status = 0;
    // SAFETY: The kernel writes only `status`.
    assert_eq!(unsafe { libc::waitpid(child, &mut status, 0) }, child);
    let status = ExitStatus::from_raw(status);
    assert!(status.success(), "the child ended with {status}");
}

/// A hang ends the process with `SIGALRM`, and a panic with status 1.
fn end_child_after(body: impl FnOnce()) -> ! {
    // SAFETY: Neither call touches the program's memory.
    unsafe {
        libc::alarm(PATIENCE.as_secs() as u32);
        libc::_exit(panic::catch_unwind(AssertUnwindSafe(body)).is_err().into())
    }
}

fn use_fully(lock: &RwLock<u32>) {
    for round in 1..=200 {
        *lock.write().unwrap() += 1;
        assert_eq!(*lock.read().unwrap(), round);
    }
    eventually(|| lock.try_write().is_ok());
    assert_eq!(lock.status().write_holds(), 0);
}

#[test]
fn the_default_lock_works_in_a_forked_child() {
    let _turn = alone();
    each_setup_of(UNORDERED, |setup| {
        assert_child_survives(setup, false, use_fully);
    });
}

#[test]
fn the_default_lock_works_in_a_forked_child_that_starts_a_thread() {
    let _turn = alone();
    each_setup_of(UNORDERED, |setup| {
        assert_child_survives(setup, true, use_fully);
    });
}

#[test]
fn no_policy_crashes_a_forked_child_or_keeps_a_timeout_from_ending() {
    let _turn = alone();
    each_setup(|setup| {
        assert_child_survives(setup, true, |lock| {
            // A promised order may keep the lock for the lost waiter.
            let wait = Wait::timeout(Duration::from_millis(2));
            drop(lock.write_with(wait));
            drop(lock.read_with(wait));
            assert_eq!(lock.status().write_holds(), 0);
        });
    });
}

#[test]
fn a_notification_in_a_forked_child_goes_to_the_childs_own_waiter() {
    static WAITERS: Mutex<u32> = Mutex::new(0);
    static CHANGED: Condvar = Condvar::new();
    fn wait() {
        let mut waiters = WAITERS.lock().unwrap();
        *waiters += 1;
        drop(CHANGED.wait(waiters));
    }
    let notify_one_of = |waiters| {
        eventually(|| *WAITERS.lock().unwrap() == waiters);
        CHANGED.notify_one();
    };
    let _turn = alone();
    let parents = Actor::start(wait);
    eventually(|| *WAITERS.lock().unwrap() == 1 && parents.is_asleep());
    // SAFETY: The child uses only the locks and libc, and ends without returning.
    let child = unsafe { libc::fork() };
    assert!(child >= 0);
    if child == 0 {
        end_child_after(|| beside_a_thread(wait, || notify_one_of(2)));
    }
    notify_one_of(1);
    parents.outcome();
    assert_success(child);
}

#[test]
#[cfg(target_os = "linux")]
fn the_thread_that_survives_keeps_its_holds_and_shows_its_new_id() {
    let _turn = alone();
    let (lock, before) = (aqs::ReentrantLock::new(()), aqs::OsThread::current());
    let _guard = lock.lock();
    // SAFETY: The child uses only the lock and libc, and ends without returning.
    let child = unsafe { libc::fork() };
    assert!(child >= 0);
    if child == 0 {
        end_child_after(|| {
            assert!(lock.try_lock().is_some() && aqs::OsThread::current() == before);
            assert_eq!(before.id(), u64::from(std::process::id()));
        });
    }
    assert_success(child);
}

/// A thread of the parent keeps the list of long waits busy, and another is on it.
#[test]
fn a_forked_child_has_a_list_of_long_waits_of_its_own() {
    let _turn = alone();
    let child = crate::support::in_child(&[("AQS_DEADLOCK_DELAY", "0s")], || {
        let mutex = leak(Mutex::new(()));
        let _guard = mutex.lock();
        std::thread::spawn(|| drop(mutex.lock()));
        eventually(|| aqs::deadlock::blocked_threads().len() == 1);
        std::thread::spawn(|| {
            loop {
                black_box(aqs::deadlock::blocked_threads());
            }
        });
        for _ in 0..200 {
            // SAFETY: The child uses only the crate and libc, and ends without returning.
            match unsafe { libc::fork() } {
                0 => end_child_after(|| assert!(aqs::deadlock::blocked_threads().is_empty())),
                child => assert_success(child),
            }
        }
    });
    assert!(child.status.success(), "{child:?}");
}
