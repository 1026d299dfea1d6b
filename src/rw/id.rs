//! Lock identity. An address will not do: safe code can forget a guard, then move or drop the
//! lock and put another in its place.
//!
//! ```text
//!  63                       28 27            1  0
//! ┌───────────────────────────┬───────────────┬───┐
//! │   page of a slot table    │    serial     │ 0 │
//! └───────────────────────────┴───────────────┴───┘
//! ```
//!
//! Each copy of the crate draws ids that name a table of its own, and a table is never freed. So no
//! two locks in a process share an id, and every copy finds the same slots for a lock. A copy that
//! runs out of serials takes another table.

use std::num::NonZeroU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::{hint, ptr};

use super::slots::{Label, SlotTable, Slots};
use crate::platform::shim::{AtomicU64, host};

const ADDRESS_SHIFT: u32 = u64::BITS - host::ADDRESS_BITS;
const SERIAL_MASK: u64 = ((align_of::<SlotTable>() as u64) << ADDRESS_SHIFT) - 1;

/// A number that no other lock has had or will have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct LockId(NonZeroU64);

impl LockId {
    fn draw() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        // Acquire: pairs with the swap below, which releases a new table.
        let mut seen = NEXT.load(Acquire);
        loop {
            let bits = if seen & SERIAL_MASK == 0 {
                // If we lose the race, the table is wasted.
                (ptr::from_ref(SlotTable::new()).expose_provenance() as u64) << ADDRESS_SHIFT
            } else {
                seen
            };
            // AcqRel: pairs with itself and the load above.
            match NEXT.compare_exchange(seen, bits.wrapping_add(Label::STRIDE), AcqRel, Acquire) {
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
        let address = (self.0.get() & !SERIAL_MASK) >> ADDRESS_SHIFT;
        // SAFETY: `draw` put the address of a table there, and a table is never freed.
        let table = unsafe {
            hint::assert_unchecked(address != 0);
            &*ptr::with_exposed_provenance::<SlotTable>(address as usize)
        };
        table.slots_of(Label::new(self.0.get()))
    }
}

/// A [`LockId`] that is drawn at first need, so that constructors can be `const`.
pub(super) struct LazyId(AtomicU64);

impl LazyId {
    pub(super) const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    /// A thread that has recorded a hold under the id, or seen the bias on, always gets it.
    #[inline]
    pub(super) fn get(&self) -> Option<LockId> {
        // Acquire: pairs with the swap in `assign`, which releases the table.
        NonZeroU64::new(self.0.load(Acquire)).map(LockId)
    }

    #[inline]
    pub(super) fn get_or_assign(&self) -> LockId {
        self.get().unwrap_or_else(|| self.assign())
    }

    #[cold]
    fn assign(&self) -> LockId {
        let drawn = LockId::draw();
        // AcqRel: pairs with the load in `get`, and with a rival's swap.
        let earlier = self.0.compare_exchange(0, drawn.0.get(), AcqRel, Acquire);
        (earlier.err().and_then(NonZeroU64::new)).map_or(drawn, LockId)
    }
}
