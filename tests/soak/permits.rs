//! What a thread does with a semaphore. One permit is the right to read, and all of them to write.

use std::cell::UnsafeCell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use aqs::{Semaphore, Wait};

use crate::ledger::Ledger;
use crate::phase::Subject;
use crate::player::{Limit, Player};

const PERMITS: u32 = 4;

pub struct SemaphoreSubject {
    semaphore: Semaphore,
    /// The permits in use, by the threads' own count.
    in_use: AtomicU32,
    ledger: UnsafeCell<Ledger>,
}

// SAFETY: The ledger is read only with a permit, and written only with all of them.
unsafe impl Sync for SemaphoreSubject {}

impl SemaphoreSubject {
    pub fn new(make: fn(u32) -> Semaphore) -> Self {
        Self {
            semaphore: make(PERMITS),
            in_use: AtomicU32::new(0),
            ledger: UnsafeCell::default(),
        }
    }
}

impl Subject for SemaphoreSubject {
    fn name(&self) -> String {
        format!("Semaphore, fair: {}", self.semaphore.is_fair())
    }

    fn play(&self, player: &mut Player<'_>) {
        let count = player.rng.u32(1..=PERMITS);
        if player.one_in(16) {
            let taken = self.semaphore.forget_permits(count);
            assert!(self.in_use.load(Relaxed) + taken <= PERMITS);
            self.semaphore.add_permits(taken);
        }
        let permit = match player.limit() {
            Limit::Never => Some(self.semaphore.acquire_many(count)),
            Limit::Try => self.semaphore.try_acquire_many(count),
            limit => limit.apply(|wait| self.semaphore.acquire_with(count, wait)),
        };
        let Some(permit) = player.note(permit) else {
            return;
        };
        let in_use = self.in_use.fetch_add(count, Relaxed) + count;
        assert!(in_use <= PERMITS, "{in_use} permits are out");
        if count == PERMITS {
            // SAFETY: We have every permit.
            unsafe { &mut *self.ledger.get() }.write(player);
        } else {
            // SAFETY: We have a permit, so nobody has them all.
            unsafe { &*self.ledger.get() }.read(player);
        }
        self.in_use.fetch_sub(count, Relaxed);
        if player.one_in(4) {
            permit.forget();
            (0..count).for_each(|_| self.semaphore.add_permits(1));
        }
    }

    fn audit(&self, writes: u64) {
        assert_eq!(self.semaphore.available_permits(), PERMITS);
        assert_eq!(self.semaphore.waiters(), []);
        let at_once = Wait::timeout(Duration::ZERO);
        let _all = self.semaphore.acquire_with(PERMITS, at_once).unwrap();
        // SAFETY: We have every permit.
        unsafe { &mut *self.ledger.get() }.audit(writes);
    }

    fn describe(&self) -> String {
        format!("{:?}; {:?}", self.semaphore, self.semaphore.waiters())
    }
}
