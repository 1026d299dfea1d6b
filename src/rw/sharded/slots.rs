//! The slots in which biased readers publish their holds, shared by all locks.
//!
//! A thread keeps to one row, which is a cache line of its own unless two threads collide. A lock
//! keeps to one column, so a gatherer reads one slot of each row. A reader whose slot is taken uses
//! the state word instead. The numbered invariants are in the parent module.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crossbeam_utils::CachePadded;

use crate::platform::ThreadKey;
use crate::platform::shim::{self, AtomicU64};
use crate::rw::holds::LockId;

pub(super) const ROWS: usize = shim::scaled(64, 2);
/// A power of two.
const COLUMNS: usize = shim::scaled(16, 1);

type Row = CachePadded<[AtomicU64; COLUMNS]>;

/// Each slot is `VACANT`, or a lock's id above the `COUNTED` bit.
static SLOTS: [Row; ROWS] =
    [const { CachePadded::new([const { AtomicU64::new(VACANT) }; COLUMNS]) }; ROWS];

const VACANT: u64 = 0;
/// A gatherer has moved this hold into the state.
const COUNTED: u64 = 1;

shim::thread_local! {
    // No destructor, so it stays usable inside the destructors of others.
    static SEAT: Seat = const {
        Seat {
            row: Cell::new(None),
            moves: Cell::new(0),
            held: [const { Cell::new(None) }; COLUMNS],
        }
    };
}

/// A thread's row, and the locks that it has published there.
struct Seat {
    row: Cell<Option<&'static Row>>,
    moves: Cell<u64>,
    held: [Cell<Option<LockId>>; COLUMNS],
}

impl Seat {
    #[inline]
    fn slot(&self, lock: LockId) -> &'static AtomicU64 {
        &self.row.get().unwrap_or_else(|| self.sit_down())[column(lock)]
    }

    #[cold]
    fn sit_down(&self) -> &'static Row {
        let row = &SLOTS[(ThreadKey::current().number() + self.moves.get()) as usize % ROWS];
        self.row.set(Some(row));
        row
    }

    /// Tries the next row from now on, unless we have holds in this one.
    #[cold]
    fn move_on(&self) {
        if self.held.iter().all(|lock| lock.get().is_none()) {
            self.moves.update(|moves| moves + 1);
            self.row.set(None);
        }
    }
}

#[inline]
fn column(lock: LockId) -> usize {
    lock.number() as usize & (COLUMNS - 1)
}

#[inline]
fn naming(lock: LockId) -> u64 {
    lock.number() << 1
}

/// What had become of a hold by the time its slot was vacated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::rw) enum Vacated {
    /// It was only in the slot, so it is released.
    Uncounted,
    /// A gatherer had moved it into the state, where it remains.
    Counted,
}

/// Publishes a hold on `lock`, and returns whether the caller's slot was free for it.
#[inline(always)]
pub(super) fn occupy(lock: LockId) -> bool {
    SEAT.with(|seat| {
        let held = &seat.held[column(lock)];
        if held.get().is_some() {
            return false;
        }
        // SeqCst: pairs with the load in `published` (invariant 2).
        let swap = (seat.slot(lock)).compare_exchange(VACANT, naming(lock), SeqCst, Relaxed);
        match swap {
            Ok(_) => held.set(Some(lock)),
            Err(_) => seat.move_on(),
        }
        swap.is_ok()
    })
}

/// Whether the caller has a hold on `lock` in its slot.
#[inline]
pub(in crate::rw) fn is_mine(lock: LockId) -> bool {
    SEAT.with(|seat| seat.held[column(lock)].get() == Some(lock))
}

/// Empties the slot in which the caller has a hold on `lock`, if there is one.
#[inline]
pub(in crate::rw) fn vacate(lock: LockId) -> Option<Vacated> {
    SEAT.with(|seat| {
        let held = &seat.held[column(lock)];
        let row = seat.row.get().filter(|_| held.get() == Some(lock))?;
        held.set(None);
        // Release: pairs with the load in `published` and the failed swap in `mark_counted`.
        match row[column(lock)].swap(VACANT, Release) & COUNTED {
            0 => Some(Vacated::Uncounted),
            _ => Some(Vacated::Counted),
        }
    })
}

/// The slots that name `lock` and are not yet counted.
fn published(lock: LockId) -> impl Iterator<Item = &'static AtomicU64> {
    let slots = SLOTS.iter().map(move |row| &row[column(lock)]);
    // SeqCst: pairs with the swaps in `occupy` (invariant 2) and `vacate`.
    slots.filter(move |slot| slot.load(SeqCst) == naming(lock))
}

pub(super) fn uncounted(lock: LockId) -> u32 {
    published(lock).count() as u32
}

/// Marks the holds on `lock` as counted, and returns how many there were.
pub(super) fn mark_counted(lock: LockId) -> u32 {
    let name = naming(lock);
    // Acquire: pairs with the swap in `vacate`, if the reader got there first.
    let mark = |slot: &AtomicU64| slot.compare_exchange(name, name | COUNTED, Relaxed, Acquire);
    published(lock).filter(|slot| mark(slot).is_ok()).count() as u32
}
