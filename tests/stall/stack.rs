//! A wait needs little stack, even in a debug build.

use std::hint::black_box;
use std::ptr;

use aqs::{Condvar, Mutex, RwLock};

use crate::harness::*;
use crate::support::eventually;

const PAINT: u8 = 0xa5;
const PAINTED: usize = 32 << 10;

/// Fills the stack below the caller, and returns the address of its far end.
#[inline(never)]
fn paint() -> usize {
    black_box(&mut [PAINT; PAINTED])
        .as_ptr()
        .expose_provenance()
}

/// How many bytes of stack `wait` takes, which `end` ends once it sleeps.
fn stack_of(wait: impl FnOnce() + Send + 'static, end: impl FnOnce()) -> usize {
    let waiter = Actor::start(move || {
        let far_end = ptr::with_exposed_provenance::<u8>(paint());
        wait();
        // SAFETY: It is mapped, and a volatile read may reach memory that is no allocation.
        let is_untouched =
            |&offset: &usize| unsafe { far_end.add(offset).read_volatile() } == PAINT;
        PAINTED - (0..PAINTED).take_while(is_untouched).count()
    });
    eventually(|| waiter.is_fast_asleep());
    end();
    waiter.outcome()
}

#[test]
fn a_wait_takes_a_small_part_of_a_16_kib_stack() {
    let _turn = alone();
    let (mutex, lock, changed) = leak((Mutex::new(()), RwLock::new(()), Condvar::new()));
    let measure = || {
        let (guard, writer) = (mutex.lock(), lock.write());
        [
            stack_of(|| drop(mutex.lock()), || drop(guard)),
            stack_of(|| drop(lock.read()), || drop(writer)),
            stack_of(
                || drop(changed.wait(mutex.lock().unwrap())),
                || changed.notify_one(),
            ),
        ]
    };
    // The first waits also set the pools up, and link to the system's functions.
    measure();
    let bytes = measure();
    let limit = if cfg!(feature = "track_holds") {
        6 << 10
    } else {
        5 << 10
    };
    assert!(bytes.iter().all(|&bytes| bytes <= limit), "{bytes:?}");
}
