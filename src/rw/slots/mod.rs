//! The table of slots that all locks share, and where each thread sits in it.
//!
//! A thread keeps to one row, whose cache lines are its own unless two threads collide. A lock
//! keeps to one column, and to its neighbour for a thread that has a hold in the first, as in a
//! nested read. So a gatherer reads one line of each row. A reader that finds no slot free uses the
//! state word instead.

mod slot;

use std::cell::Cell;

use crossbeam_utils::CachePadded;
use slot::Tenant;
pub(super) use slot::{Label, Slot, Vacated};

use crate::platform::{ThreadKey, shim};

const ROWS: usize = shim::scaled(64, 2);
/// Even, so that columns pair up.
const COLUMNS: usize = shim::scaled(16, 2);

/// The most holds that one lock can have in the table.
pub(super) const CAPACITY: usize = 2 * ROWS;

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
    fn sit_down(&self) {
        let thread = ThreadKey::current();
        self.tenant.set(Tenant::of(thread));
        (self.row).set(&SLOTS[(thread.number() + self.moves.get()) as usize % ROWS]);
    }

    /// Publishes a hold in the second slot if we have one in the first, and else takes the first
    /// over. Failing that, we try the next row from now on, unless we have holds in this one.
    #[cold]
    fn move_in(&self, lock: Label) -> Option<&'static Slot> {
        if self.tenant.get() == Tenant::NOBODY {
            self.sit_down();
        }
        let (row, tenant) = (self.row.get(), self.tenant.get());
        let is_ours = |slot: &Slot| slot.held_by(tenant).is_some();
        let [first, second] = slots_of(lock, row);
        let slot = if is_ours(first) { second } else { first };
        if slot.take_over(tenant, lock) {
            return Some(slot);
        }
        if !is_ours(first) && !row.iter().any(is_ours) {
            self.moves.update(|moves| moves + 1);
            self.sit_down();
        }
        None
    }
}

#[inline]
fn slots_of(lock: Label, row: &Row) -> [&Slot; 2] {
    let column = lock.number() as usize % COLUMNS;
    [&row[column], &row[column ^ 1]]
}

/// Publishes a hold on `lock`, if the caller has a slot free for it.
#[inline(always)]
pub(super) fn occupy(lock: Label) -> Option<&'static Slot> {
    SEAT.with(|seat| {
        let [slot, _] = slots_of(lock, seat.row.get());
        if slot.occupy(seat.tenant.get(), lock) {
            Some(slot)
        } else {
            seat.move_in(lock)
        }
    })
}

/// The slots in which the caller has a hold on `lock`.
#[inline]
pub(super) fn own(lock: Label) -> impl Iterator<Item = &'static Slot> {
    let (row, tenant) = SEAT.with(|seat| (seat.row.get(), seat.tenant.get()));
    (slots_of(lock, row).into_iter()).filter(move |slot| slot.held_by(tenant) == Some(lock))
}

/// The slots with a hold on `lock` that is not yet counted.
pub(super) fn published(lock: Label) -> impl Iterator<Item = &'static Slot> {
    let slots = SLOTS.iter().flat_map(move |row| slots_of(lock, row));
    slots.filter(move |slot| slot.publishes(lock))
}
