//! The table in which the readers of biased locks publish their holds.
//!
//! A thread keeps to one row, whose cache lines are its own unless two threads collide. A lock
//! keeps to one column, and to its neighbour when the first is taken, as in a nested read. So a
//! scan reads one line of each row. Both follow from identity alone, so nothing has to remember
//! where a hold is.

mod slot;

use std::sync::atomic::Ordering::Relaxed;

pub(super) use slot::{Label, Slot};

use crate::locks::counts::MAX_SHARDED;
use crate::sys::ThreadKey;
use crate::sys::shim::{self, AtomicBool, host};

const ROWS: usize = shim::scaled(64, 2);
/// Even, so that columns pair up.
const COLUMNS: usize = shim::scaled(16, 2);

// A lock has two slots in each row.
static_assertions::const_assert!(2 * ROWS <= MAX_SHARDED as usize);

#[repr(align(4096))]
pub(super) struct SlotTable {
    rows: [[Slot; COLUMNS]; ROWS],
    /// See [`Slots::distrust_records`].
    distrusted: [AtomicBool; COLUMNS],
}

impl SlotTable {
    /// Makes a table that is never freed.
    pub(super) fn new() -> &'static Self {
        static BLANK: SlotTable = SlotTable {
            rows: [const { [const { Slot::new() }; COLUMNS] }; ROWS],
            distrusted: [const { AtomicBool::new(false) }; COLUMNS],
        };
        // SAFETY: It is plain atomics, which nothing else refers to, and aligned to 4,096 bytes.
        unsafe { host::immortal_copy(&BLANK) }
    }

    #[inline]
    pub(super) fn slots_of(&'static self, lock: Label) -> Slots {
        Slots { table: self, lock }
    }
}

/// The two columns of one lock.
#[derive(Clone, Copy)]
pub(super) struct Slots {
    table: &'static SlotTable,
    lock: Label,
}

impl Slots {
    #[inline]
    fn column(self) -> usize {
        self.lock.number() as usize % COLUMNS
    }

    /// Notes for good that a record of a read on this lock may have outlived its hold. The note is
    /// here because all copies of the crate see it, and it counts for the whole column.
    pub(super) fn distrust_records(self) {
        self.table.distrusted[self.column()].store(true, Relaxed);
    }

    pub(super) fn trusts_records(self) -> bool {
        !self.table.distrusted[self.column()].load(Relaxed)
    }

    #[inline]
    fn in_row(self, row: usize) -> [&'static Slot; 2] {
        let (row, column) = (&self.table.rows[row], self.column());
        [&row[column], &row[column ^ 1]]
    }

    #[inline]
    fn open_to(self, thread: ThreadKey) -> [&'static Slot; 2] {
        self.in_row(thread.number() as usize % ROWS)
    }

    /// The slot that `thread` prefers.
    #[inline]
    pub(super) fn first_of(self, thread: ThreadKey) -> &'static Slot {
        self.open_to(thread)[0]
    }

    /// Publishes a hold in the caller's first slot, if it was the last to use that.
    #[inline]
    pub(super) fn reoccupy(self, caller: ThreadKey) -> bool {
        self.first_of(caller).reoccupy(caller, self.lock)
    }

    #[inline]
    pub(super) fn is_first_held_by(self, thread: ThreadKey) -> bool {
        self.first_of(thread).is_held_by(thread, self.lock)
    }

    /// Publishes a hold, if either of the caller's slots is vacant.
    #[inline]
    pub(super) fn occupy(self, caller: ThreadKey) -> Option<&'static Slot> {
        (self.open_to(caller).into_iter()).find(|slot| slot.occupy(caller, self.lock))
    }

    /// The slots in which `thread` has a hold.
    #[inline]
    pub(super) fn held_by(self, thread: ThreadKey) -> impl Iterator<Item = &'static Slot> {
        (self.open_to(thread).into_iter()).filter(move |slot| slot.is_held_by(thread, self.lock))
    }

    /// Every slot in which a hold could be.
    pub(super) fn all(self) -> impl Iterator<Item = &'static Slot> {
        (0..ROWS).flat_map(move |row| self.in_row(row))
    }

    pub(super) fn has_hold_in(self, slot: &Slot) -> bool {
        slot.has(self.lock)
    }

    /// Takes away the hold in `slot`, if there is one, although another thread may try the same.
    #[inline]
    pub(super) fn try_vacate(self, slot: &Slot) -> bool {
        slot.try_vacate(self.lock)
    }

    /// The thread of each published hold. One that leaves meanwhile may show as its successor.
    pub(super) fn readers(self) -> impl Iterator<Item = ThreadKey> {
        self.all().filter_map(move |slot| slot.reader_of(self.lock))
    }

    /// Scans the slots for holds, and waits for those it finds to end for as long as `pause` does.
    pub(super) fn drain_within(self, mut pause: impl FnMut() -> bool) -> bool {
        for row in 0..ROWS {
            let [first, second] = self.in_row(row);
            while first.has(self.lock) || second.has(self.lock) {
                if !pause() {
                    return false;
                }
            }
        }
        true
    }
}
