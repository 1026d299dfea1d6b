//! What a thread's hold table keeps.

use std::{mem, thread};

use aqs::RwLock;

use crate::support::{PATIENCE, POLICIES, watchdog_for};

/// The table bypasses the global allocator, so the gauge is glibc's own.
fn megabytes_in_use() -> usize {
    // SAFETY: It takes no arguments, and locks what it reads.
    let heap = unsafe { libc::mallinfo2() };
    (heap.uordblks + heap.hblkhd) >> 20
}

#[test]
fn the_table_shrinks_when_a_later_reader_keeps_one_guard_of_a_million() {
    const GUARDS: usize = 1_000_000;
    /// For what the other tests allocate meanwhile.
    const SLACK: usize = 4;
    watchdog_for("memory", 6 * PATIENCE, || {
        let policies = POLICIES.into_iter().cycle().take(GUARDS);
        let locks: Vec<_> = policies.map(|it| RwLock::with_policy((), it)).collect();
        let read_first = || locks.iter().map(RwLock::read).for_each(mem::forget);
        thread::scope(|scope| _ = scope.spawn(read_first));
        let mut guards = Vec::with_capacity(GUARDS);

        let before = megabytes_in_use();
        guards.extend(locks.iter().map(RwLock::read));
        assert!(megabytes_in_use() > before + SLACK, "the gauge is blind");
        guards.truncate(1);
        assert!(megabytes_in_use() <= before + SLACK);
        assert_eq!(locks[0].status().own_read_holds(), 1);
    });
}
