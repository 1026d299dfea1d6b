//! The profile's memory: how much it takes, where from, and what a forked child keeps of it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::Duration;

use aqs::{Mutex, profile};

use crate::harness::{HOLD, in_processes, time_out, while_held};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: It passes every call on to the system.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        _ = ALLOCATIONS.try_with(|count| count.set(count.get() + 1));
        // SAFETY: The caller's promise is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        // SAFETY: The caller's promise is the same.
        unsafe { System.dealloc(start, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_waiter_records_and_prints_without_the_global_allocator() {
    let program = || {
        let lock = Mutex::new(());
        while_held(&lock, || {
            let before = ALLOCATIONS.get();
            time_out(&lock, 20 * HOLD);
            assert_eq!(ALLOCATIONS.get(), before);
            assert!(!profile::report().folded().is_empty() && ALLOCATIONS.get() > before);
        });
    };
    in_processes(&["10ms"], program, |_, stderr| {
        assert!(stderr.matches("lock Mutex<()>").count() > 1, "{stderr}");
    });
}

/// A mutex of any type, which waits at its caller's line.
trait AnyMutex: Sync {
    #[track_caller]
    fn wait(&self);

    fn while_held(&self, body: &(dyn Fn() + Sync));
}

impl<T: Send> AnyMutex for Mutex<T> {
    fn wait(&self) {
        time_out(self, Duration::from_nanos(1));
    }

    fn while_held(&self, body: &(dyn Fn() + Sync)) {
        while_held(self, body);
    }
}

/// Waits at each of many columns, and returns how many.
#[rustfmt::skip]
fn wait_in_many_places(m: &dyn AnyMutex) -> u64 {
    [
        m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(),
        m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(),
        m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(),
        m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(),
        m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(),
        m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(), m.wait(),
    ].len() as u64
}

fn mutexes_of_many_types() -> Vec<Box<dyn AnyMutex>> {
    fn nine<const N: usize>() -> [Box<dyn AnyMutex>; 9] {
        fn one<const M: usize, const N: usize>() -> Box<dyn AnyMutex> {
            Box::new(Mutex::new([[(); M]; N]))
        }
        macro_rules! each { ($($m:literal)+) => { [$(one::<$m, N>()),+] } }
        each!(1 2 3 4 5 6 7 8 9)
    }
    macro_rules! each { ($($n:literal)+) => { [$(nine::<$n>()),+] } }
    each!(1 2 3 4 5 6 7 8 9).into_iter().flatten().collect()
}

#[test]
fn each_of_thousands_of_calls_has_its_own_row() {
    const CALLS: usize = 54 * 81;
    let program = || {
        for lock in (0..2).flat_map(|_| mutexes_of_many_types()) {
            lock.while_held(&|| assert_eq!(wait_in_many_places(&*lock), 54));
        }
        let report = profile::report();
        assert_eq!(report.sites().len(), CALLS);
        assert!(report.sites().iter().all(|site| site.waits() == 2));
        assert_eq!(report.folded().lines().count(), CALLS);
    };
    in_processes(&["1"], program, |_, stderr| {
        assert_eq!(stderr.matches("  lock Mutex<").count(), CALLS);
    });
}

#[cfg(target_os = "linux")]
#[test]
fn a_forked_child_has_none_of_its_parents_waits() {
    use std::thread;

    use crate::harness::count_of_waits;
    use crate::support::eventually;

    let program = || {
        let lock = Mutex::new(());
        let wait = |timeout| drop(lock.lock_with(aqs::Wait::timeout(timeout)));
        let fork = || {
            // SAFETY: The child uses only this crate and the system allocator, and then exits.
            let child = unsafe { libc::fork() };
            if child == 0 {
                let inherited = count_of_waits();
                wait(HOLD / 10);
                let is_right = (inherited, count_of_waits()) == (0, 1);
                // SAFETY: This only ends the process.
                unsafe { libc::_exit(i32::from(!is_right)) };
            }
            let mut status = -1;
            // SAFETY: The status can be written.
            assert_eq!(unsafe { libc::waitpid(child, &mut status, 0) }, child);
            assert_eq!(status, 0);
        };
        thread::scope(|scope| {
            let _guard = lock.lock();
            scope.spawn(|| wait(crate::support::PATIENCE));
            eventually(|| lock.status().waiters().len() == 1);
            scope.spawn(fork).join().unwrap();
        });
        assert_eq!(count_of_waits(), 1);
    };
    in_processes(&["1"], program, |_, _| ());
}
