//! One thread's read holds on many locks at once.

use aqs::{NotHeld, RawReentrantRwLock};

use crate::harness::*;
use crate::support::each_setup;

/// Fisher-Yates with a fixed xorshift generator, so that a failure repeats.
fn shuffle<T>(items: &mut [T], mut seed: u64) {
    for last in (1..items.len()).rev() {
        seed ^= seed << 13;
        seed ^= seed >> 7;
        seed ^= seed << 17;
        items.swap(last, (seed % (last as u64 + 1)) as usize);
    }
}

/// Reads lock `i` one to three times, and releases it all in shuffled order, checking each count.
fn read_all_and_release(locks: &[RawReentrantRwLock], seed: u64) {
    let mut held = vec![0; locks.len()];
    let mut steps: Vec<_> = (0..locks.len()).flat_map(|i| vec![i; 1 + i % 3]).collect();
    shuffle(&mut steps, seed);
    for &index in &steps {
        locks[index].lock_read(NOW).unwrap();
        held[index] += 1;
    }
    shuffle(&mut steps, !seed);
    for &index in &steps {
        assert_eq!(locks[index].status().own_read_holds(), held[index]);
        locks[index].unlock_read().unwrap();
        held[index] -= 1;
    }
    assert!(locks.iter().all(|lock| lock.unlock_read() == Err(NotHeld)));
}

/// Another thread reads each lock first, so that ours must keep its counts in its own table.
#[test]
fn holds_on_thousands_of_locks_are_counted_and_released_in_any_order() {
    each_setup(|setup| {
        let locks: Vec<_> = (0..2000).map(|_| setup.raw()).collect();
        locks.iter().for_each(|lock| lock.lock_read(NOW).unwrap());
        elsewhere(|| {
            // The table fills and empties at sizes on both sides of where it grows.
            for count in (1..40).chain([2000, 5, 300]) {
                read_all_and_release(&locks[..count], count as u64);
            }
        });
        for lock in &locks {
            assert_eq!(
                (lock.status().read_holds(), lock.unlock_read()),
                (1, Ok(()))
            );
        }
    });
}

#[test]
fn a_reader_keeps_its_count_when_the_first_reader_leaves_and_returns() {
    each_lock(|lock| {
        let mut me = lock.hold(Read);
        let other = lock.holder(Read);
        me.unlock();
        assert_eq!(other.run(|other| other.lock(Read, NOW)), Ok(()));
        me.lock_many(Read, 3);
        assert_eq!((lock.holds(), lock.own_holds()), ((5, 0), (3, 0)));
        other.leave();
        me.lock_many(Read, 1);
        assert_eq!((lock.holds(), lock.own_holds()), ((4, 0), (4, 0)));
    });
}
