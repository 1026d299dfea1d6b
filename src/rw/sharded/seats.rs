//! The table of slots that all locks share, and where each thread sits in it.
//!
//! A thread keeps to one row, whose cache lines are its own unless two threads collide. A lock
//! keeps to one column, so a gatherer reads one slot of each row. A reader whose slot is taken uses
//! the state word instead.

use std::cell::Cell;

use crossbeam_utils::CachePadded;

use super::slot::{Label, Slot, Tenant};
use crate::platform::{ThreadKey, shim};

pub(super) const ROWS: usize = shim::scaled(64, 2);
const COLUMNS: usize = shim::scaled(16, 1);

type Row = CachePadded<[Slot; COLUMNS]>;

static SLOTS: [Row; ROWS] = [const { CachePadded::new([const { Slot::new() }; COLUMNS]) }; ROWS];

shim::thread_local! {
    // No destructor, so it stays usable inside the destructors of others.
    static SEAT: Seat = const {
        Seat {
            tenant: Cell::new(Tenant::NOBODY),
            row: Cell::new(&SLOTS[0]),
            moves: Cell::new(0),
        }
    };
}

/// A thread's place in the table. It starts as nobody in the first row, so that its first read
/// fails over to the slow path with no check of its own.
struct Seat {
    tenant: Cell<Tenant>,
    row: Cell<&'static Row>,
    moves: Cell<u64>,
}

impl Seat {
    #[inline]
    fn slot(&self, lock: Label) -> &'static Slot {
        &self.row.get()[column(lock)]
    }

    fn sit_down(&self) {
        let thread = ThreadKey::current();
        self.tenant.set(Tenant::of(thread));
        (self.row).set(&SLOTS[(thread.number() + self.moves.get()) as usize % ROWS]);
    }

    /// Publishes a hold by taking the slot over. If it is in use, we try the next row from now on,
    /// unless we have holds in this one.
    #[cold]
    fn move_in(&self, lock: Label) -> Option<&'static Slot> {
        if self.tenant.get() == Tenant::NOBODY {
            self.sit_down();
        }
        let (slot, tenant) = (self.slot(lock), self.tenant.get());
        if slot.take_over(tenant, lock) {
            return Some(slot);
        }
        let is_ours = |slot: &Slot| slot.held_by(tenant).is_some();
        if !is_ours(slot) && !self.row.get().iter().any(is_ours) {
            self.moves.update(|moves| moves + 1);
            self.sit_down();
        }
        None
    }
}

#[inline]
fn column(lock: Label) -> usize {
    lock.number() as usize % COLUMNS
}

/// Publishes a hold on `lock`, if the caller's slot is free for it.
#[inline(always)]
pub(super) fn occupy(lock: Label) -> Option<&'static Slot> {
    SEAT.with(|seat| {
        let slot = seat.slot(lock);
        if slot.occupy(seat.tenant.get(), lock) {
            Some(slot)
        } else {
            seat.move_in(lock)
        }
    })
}

/// The slot in which the caller has a hold on `lock`.
#[inline]
pub(super) fn find_own(lock: Label) -> Option<&'static Slot> {
    SEAT.with(|seat| {
        let slot = seat.slot(lock);
        (slot.held_by(seat.tenant.get()) == Some(lock)).then_some(slot)
    })
}

/// The slots with a hold on `lock` that is not yet counted.
pub(super) fn published(lock: Label) -> impl Iterator<Item = &'static Slot> {
    let slots = SLOTS.iter().map(move |row| &row[column(lock)]);
    slots.filter(move |slot| slot.publishes(lock))
}
