//! A long wait leaves the global allocator alone and seldom wakes.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::{Duration, Instant};
use std::{fs, thread};

use aqs::{Condition, Mutex, RwLock};

use crate::harness::*;
use crate::support::eventually;

thread_local! {
    static ALLOCATOR_CALLS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: Every request goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATOR_CALLS.set(ALLOCATOR_CALLS.get() + 1);
        // SAFETY: The caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        ALLOCATOR_CALLS.set(ALLOCATOR_CALLS.get() + 1);
        // SAFETY: The caller keeps the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn checks_that_find_nothing_do_not_call_the_global_allocator() {
    let _scene = Scene::eager();
    let locks: &[_; 20] = leak(Default::default());
    let (read, reads): (_, &[RwLock<()>; 40]) =
        (RwLock::read, leak([const { RwLock::new(()) }; 40]));
    let guards = (reads.each_ref().map(read), Mutex::<()>::lock(&locks[0]));
    // A chain of later readers, each of which waits for the one before.
    let chain: Vec<_> = (locks.windows(2))
        .map(|pair| {
            Actor::blocked("link", move || {
                let before = ALLOCATOR_CALLS.get();
                drop((reads.each_ref().map(read), pair[1].lock(), pair[0].lock()));
                ALLOCATOR_CALLS.get() - before
            })
        })
        .collect();
    drop(guards);
    assert!(chain.into_iter().map(Actor::join).all(|calls| calls == 0));
}

/// How often the calling thread has slept.
fn sleeps() -> u32 {
    let status = fs::read_to_string("/proc/thread-self/status").unwrap();
    let count = (status.lines()).find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"));
    count.unwrap().trim().parse().unwrap()
}

#[test]
fn a_long_wait_wakes_less_and_less_often() {
    const DELAY: Duration = Duration::from_millis(20);
    let _scene = Scene::new(DELAY);
    let (mutex, other, condition) = leak((Mutex::new(()), Mutex::new(()), Condition::new()));
    let count = |wait: Box<dyn FnOnce() + Send>| {
        Actor::spawn("waiter", || {
            let (before, start) = (sleeps(), Instant::now());
            wait();
            (sleeps() - before, start.elapsed())
        })
    };
    let guard = mutex.lock();
    let waiters = [(); 3].map(|()| count(Box::new(|| drop(mutex.lock()))));
    let listener = count(Box::new(|| drop(condition.wait(other.lock().unwrap()))));
    eventually(|| mutex.status().waiters().len() == 3 && !condition.waiters().is_empty());
    thread::sleep(70 * DELAY);
    condition.notify_one();
    drop(guard);

    for (sleeps, waited) in waiters.map(Actor::join) {
        // Its check, its timer, and the timers of those behind it.
        let most = 4 * (waited.div_duration_f32(DELAY).log2() as u32 + 1);
        assert!(sleeps <= most, "{sleeps} in {waited:?}");
    }
    // It gets up at its first check, and then waits for the notification.
    assert!(listener.join().0 <= 3);
}
