//! Lock identity. An address will not do: safe code can forget a guard, then move or drop the
//! lock and put another in its place.
//!
//! ```text
//!  63                       27 26           2 1 0
//! ┌───────────────────────────┬───────────────┬───┐
//! │   page of a slot table    │    serial     │00 │
//! └───────────────────────────┴───────────────┴───┘
//! ```
//!
//! Each copy of the crate draws ids that name a table of its own, and a table is never freed. So no
//! two locks in a process share an id, and every copy finds the same slots for a lock. A copy that
//! runs out of serials takes another table.

use std::hint;
use std::num::NonZeroU64;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use super::slots::{Label, SlotTable, Slots};
use crate::queue::Queue;
use crate::sys::shim::{self, AtomicU64, host};

const ADDRESS_SHIFT: u32 = u64::BITS - host::ADDRESS_BITS;
const SERIAL_MASK: u64 = ((align_of::<SlotTable>() as u64) << ADDRESS_SHIFT) - 1;

/// A number that no other lock has had or will have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct LockId(NonZeroU64);

impl LockId {
    /// The id of the lock that has `queue`, whose label it is.
    #[inline(always)]
    pub(super) fn of(queue: &Queue) -> Option<Self> {
        NonZeroU64::new(queue.label()).map(Self)
    }

    /// Gives that lock an id, unless it has one. Doing this at first need lets constructors be `const`.
    #[cold]
    pub(super) fn assign(queue: &Queue) -> Self {
        let drawn = Self::draw();
        match queue.relabel(0, drawn.0.get()) {
            true => drawn,
            false => Self::of(queue).expect("a rival has assigned one"),
        }
    }

    fn draw() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let mut seen = NEXT.load(Relaxed);
        loop {
            let bits = if seen & SERIAL_MASK == 0 {
                // If we lose the race, the table is wasted.
                first_id_at(shim::address_of(SlotTable::new()) as u64)
            } else {
                seen
            };
            // AcqRel: pairs with itself, so that all who draw from a new table see it whole.
            match NEXT.compare_exchange(seen, bits.wrapping_add(Label::STRIDE), AcqRel, Relaxed) {
                Ok(_) => return Self(NonZeroU64::new(bits).expect("a table is not at zero")),
                Err(newer) => seen = newer,
            }
        }
    }

    /// Locks that were first used together have neighbouring numbers.
    #[inline]
    pub(super) fn number(self) -> u64 {
        self.0.get() / Label::STRIDE
    }

    /// Where the lock's readers publish their holds while it is biased.
    #[inline]
    pub(super) fn slots(self) -> Slots {
        let address = address_in(self.0.get());
        // SAFETY: `draw` put the address of a table there, and a table is never freed.
        let table = unsafe {
            hint::assert_unchecked(address != 0);
            &*shim::at_address::<SlotTable>(address as usize)
        };
        table.slots_of(Label::new(self.0.get()))
    }
}

fn first_id_at(table: u64) -> u64 {
    let id = table << ADDRESS_SHIFT;
    assert!(address_in(id) == table, "an address has too many bits");
    id
}

#[inline(always)]
fn address_in(id: u64) -> u64 {
    ((id & !SERIAL_MASK) as i64 >> ADDRESS_SHIFT) as u64
}

#[test]
fn an_id_names_a_table_at_either_end_of_the_address_space() {
    let highest = (1 << (host::ADDRESS_BITS - 1)) - 4096;
    for table in [4096, highest, !highest & !4095] {
        assert_eq!(address_in(first_id_at(table) | SERIAL_MASK), table);
    }
}
