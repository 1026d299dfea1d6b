//! The settings are read under std's lock on the environment, and neither they nor a report upset an
//! allocator that locks.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int};
use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;
use std::{env, ptr, thread};

use aqs::{Condition, Mutex, Policy, ReentrantLock, Wait};

use support::{eventually, in_child};

static ARENA: Mutex<()> = Mutex::with_policy((), Policy::Fair);
static PAGES: Mutex<()> = Mutex::with_policy((), Policy::Fair);
static ALLOCATOR_LOCKS: AtomicBool = AtomicBool::new(false);

thread_local!(static ON_FREE: Cell<Option<fn()>> = const { Cell::new(None) });

struct Nesting;

// SAFETY: Every request goes to `System` unchanged.
unsafe impl GlobalAlloc for Nesting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let _guards = (ALLOCATOR_LOCKS.load(SeqCst)).then(|| (ARENA.lock(), PAGES.lock()));
        // SAFETY: The caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        ON_FREE.take().into_iter().for_each(|hook| hook());
        // SAFETY: The caller keeps the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Nesting = Nesting;

static IS_CHANGING: AtomicBool = AtomicBool::new(false);

/// Takes the place of the C library's. That may move the environment, so that `environ` dangles for a
/// moment. For the variable `SLOW`, this makes the moment a long one.
#[unsafe(no_mangle)]
unsafe extern "C" fn setenv(name: *const c_char, value: *const c_char, _: c_int) -> c_int {
    unsafe extern "C" {
        static mut environ: *const *const c_char;
    }
    // SAFETY: std passes two C strings, and has its lock on the environment. The entry is never freed.
    unsafe {
        let (name, value) = (CStr::from_ptr(name), CStr::from_ptr(value));
        if name == c"SLOW" {
            let variables = ptr::replace(&raw mut environ, ptr::dangling());
            IS_CHANGING.store(true, SeqCst);
            thread::sleep(Duration::from_millis(100));
            environ = variables;
        }
        let entry = [name.to_bytes(), b"=", value.to_bytes_with_nul()].concat();
        libc::putenv(entry.leak().as_mut_ptr().cast())
    }
}

fn set_var(name: &str, value: &str) {
    // SAFETY: Before edition 2024 this is a safe call, since Rust code reads only under std's lock.
    unsafe { env::set_var(name, value) };
}

fn wait_in_vain() {
    let mutex = Mutex::new(());
    let _guard = mutex.lock();
    let wait = || {
        assert!(
            mutex
                .lock_with(Wait::timeout(Duration::from_millis(50)))
                .is_err()
        )
    };
    thread::scope(|scope| scope.spawn(wait).join().unwrap());
}

#[test]
fn a_first_lock_and_a_first_wait_are_safe_while_another_thread_sets_a_variable() {
    let child = in_child(&[], || {
        for step in [|| drop(Mutex::new(()).lock()), wait_in_vain] {
            let setter = thread::spawn(|| set_var("SLOW", "1"));
            eventually(|| IS_CHANGING.swap(false, SeqCst));
            step();
            setter.join().unwrap();
        }
    });
    assert!(child.status.success(), "{child:?}");
}

#[test]
fn a_variable_that_the_program_sets_before_its_first_wait_counts() {
    let child = in_child(&[], || {
        drop(Mutex::new(()).lock());
        set_var("AQS_WARN_AFTER", "1ms");
        wait_in_vain();
    });
    assert!(child.stderr.contains("waits to lock Mutex"), "{child:?}");
}

/// The process's first lock is in the allocator, and so is its first wait, with another lock held.
#[test]
fn an_allocator_that_nests_locks_works_with_every_variable_set() {
    let variables = [
        ("AQS_DEADLOCK", "abort"),
        ("AQS_DEADLOCK_DELAY", "1ms"),
        ("AQS_WARN_AFTER", "1ms"),
        ("AQS_PROFILE", "1"),
        ("AQS_LOCK_ORDER", "panic"),
    ];
    let child = in_child(&variables, || {
        static STEP: std::sync::Barrier = std::sync::Barrier::new(2);
        let allocate = || drop(black_box(Box::new(0)));
        let waiter = thread::spawn(move || {
            (0..2).for_each(|_| _ = STEP.wait());
            allocate();
        });
        STEP.wait();
        ALLOCATOR_LOCKS.store(true, SeqCst);
        allocate();
        let pages = PAGES.lock();
        STEP.wait();
        eventually(|| ARENA.try_lock().is_err());
        thread::sleep(Duration::from_millis(100));
        drop(pages);
        waiter.join().unwrap();
    });
    assert!(child.status.success(), "{child:?}");
    for text in ["waits to lock Mutex", "waits for locks in"] {
        assert!(child.stderr.contains(text), "{child:?}");
    }
}

#[test]
fn a_thread_that_allocates_under_the_allocators_lock_is_reported() {
    for variable in [
        ("AQS_DEADLOCK", "abort"),
        ("RUST_BACKTRACE", "1"),
        ("RUST_BACKTRACE", "0"),
    ] {
        let child = in_child(&[variable], || {
            thread::spawn(|| {
                ALLOCATOR_LOCKS.store(true, SeqCst);
                drop((ARENA.lock(), black_box(Box::new(0))));
            });
            eventually(|| ARENA.try_lock().is_err());
            thread::sleep(Duration::from_millis(200));
            ALLOCATOR_LOCKS.store(false, SeqCst);
        });
        assert_eq!(
            child.stderr.matches("deadlock of 1 thread").count(),
            1,
            "{child:?}"
        );
        assert_eq!(child.status.success(), variable.1 != "abort", "{child:?}");
    }
}

/// The thread that gives its stack first then waits for the allocator, under std's mutex for stacks.
#[test]
fn a_cycle_through_the_allocators_lock_is_reported_with_stacks_turned_on() {
    let variables = [
        ("AQS_DEADLOCK", "abort"),
        ("AQS_DEADLOCK_DELAY", "1ms"),
        ("RUST_BACKTRACE", "1"),
    ];
    let child = in_child(&variables, || {
        static DOOR: Mutex<()> = Mutex::new(());
        drop(std::backtrace::Backtrace::capture());
        let _door = DOOR.lock();
        thread::spawn(|| drop((ARENA.lock(), DOOR.lock())));
        eventually(|| aqs::deadlock::blocked_threads().len() == 1);
        thread::sleep(Duration::from_millis(20));
        ALLOCATOR_LOCKS.store(true, SeqCst);
        drop(black_box(Box::new(0)));
    });
    assert!(
        child.stderr.contains("deadlock ") && !child.status.success(),
        "{child:?}"
    );
}

/// A condition's waiter is in a cycle, so it may give its stack, and free that once it has its lock back.
#[test]
fn an_allocator_that_locks_inside_a_conditions_wait_takes_no_guards_hold_away() {
    static LOCK: ReentrantLock<()> = ReentrantLock::new(());
    fn keep_a_guard() {
        match LOCK.try_lock() {
            Some(guard) => std::mem::forget(guard),
            None => ON_FREE.set(Some(keep_a_guard)),
        }
    }
    let child = in_child(
        &[("RUST_BACKTRACE", "1"), ("AQS_DEADLOCK_DELAY", "1ms")],
        || {
            static DOOR: Mutex<()> = Mutex::new(());
            static CHANGED: Condition = Condition::new();
            aqs::deadlock::set_handler(|_| aqs::deadlock::Action::Break);
            let (_door, guard) = (DOOR.lock(), LOCK.lock());
            thread::spawn(|| {
                let _guard = LOCK.lock();
                CHANGED.notify_one();
                assert!(DOOR.lock_with(Wait::forever()).is_err());
            });
            ON_FREE.set(Some(keep_a_guard));
            let _guard = CHANGED.wait(guard);
            assert!(ON_FREE.take().is_none());
            assert_eq!(LOCK.status().write_holds(), 2);
        },
    );
    assert!(child.status.success(), "{child:?}");
}
