//! The two counts that share the state word.

use crate::synchronizer::State;

/// The most read holds, and the most write holds, that one lock counts.
pub const MAX_HOLDS: u32 = 65_535;

/// With so many reads in the state, no more go to shards. A reader then adds the shards to the count.
const NEAR_LIMIT: u32 = 1 << 15;

/// Read holds in the high 16 bits and write holds in the low 16. There are no flags.
///
/// While there are write holds, all holds of both kinds belong to one thread, apart from the reserve
/// of a sharded lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Counts(pub(super) u32);

impl Counts {
    pub(super) const NONE: Self = Self(0);
    pub(super) const READ: Self = Self::new(1, 0);
    pub(super) const WRITE: Self = Self::new(0, 1);

    #[inline(always)]
    pub(super) const fn new(reads: u32, writes: u32) -> Self {
        debug_assert!(reads <= MAX_HOLDS && writes <= MAX_HOLDS);
        Self(reads << 16 | writes)
    }

    #[inline(always)]
    pub(super) fn of(state: &State) -> Self {
        Self(state.get())
    }

    #[inline(always)]
    pub(crate) fn reads(self) -> u32 {
        self.0 >> 16
    }

    #[inline(always)]
    pub(crate) fn writes(self) -> u32 {
        self.0 & MAX_HOLDS
    }

    #[inline(always)]
    pub(super) fn has_room_to_read(self) -> bool {
        self.reads() < MAX_HOLDS
    }

    /// Whether holds in shards could be filling what room is left.
    #[inline(always)]
    pub(super) fn is_near_read_limit(self) -> bool {
        self.reads() >= NEAR_LIMIT
    }

    /// Adds `more` to `state` if it still holds these counts. The caller has checked the limits:
    /// adding first and undoing later would wrap, and show a writer a free lock.
    #[inline(always)]
    #[must_use]
    pub(super) fn try_add(self, more: Self, state: &State) -> bool {
        state.compare_and_set(self.0, self.0.wrapping_add(more.0))
    }

    /// Whether there is no writer, and the reads are not near the limit.
    #[inline(always)]
    pub(super) fn admits_reader(self) -> bool {
        self.0 & (NEAR_LIMIT << 16 | MAX_HOLDS) == 0
    }

    /// Adds a read hold to `state` if it still holds these counts, and they admit a reader.
    #[inline(always)]
    #[must_use]
    pub(super) fn try_add_reader(self, state: &State) -> bool {
        self.admits_reader() && self.try_add(Self::READ, state)
    }

    /// Takes these counts off `state`.
    #[inline(always)]
    pub(super) fn take_from(self, state: &State) {
        state.subtract(self.0);
    }
}
