//! The data under test, which notices any overlap of a write with another access.

use std::hint::black_box;
use std::mem;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::player::Player;

const READER: u32 = 1;
const WRITER: u32 = 1 << 16;

#[derive(Default)]
pub struct Ledger {
    /// Who is inside. `Relaxed` throughout, so that only the lock orders the plain fields and
    /// ThreadSanitizer sees it when the lock does not.
    inside: AtomicU32,
    /// The number of writes, and a copy that lags during one.
    writes: u64,
    copy: u64,
    audited: u64,
    pub is_baton_taken: bool,
}

impl Ledger {
    /// Returns the number of writes so far.
    pub fn read(&self, player: &mut Player<'_>) -> u64 {
        let others = self.inside.fetch_add(READER, Relaxed);
        assert!(others < WRITER, "a reader met a writer");
        let writes = black_box(self).writes;
        player.linger();
        assert_eq!(black_box(self).copy, writes, "a read was torn");
        self.inside.fetch_sub(READER, Relaxed);
        player.tally.reads += 1;
        writes
    }

    /// Returns the number of writes so far, this one included.
    pub fn write(&mut self, player: &mut Player<'_>) -> u64 {
        let others = self.inside.fetch_add(WRITER, Relaxed);
        assert_eq!(others, 0, "a writer was not alone");
        let writes = self.writes + 1;
        *black_box(&mut self.writes) = writes;
        player.linger();
        *black_box(&mut self.copy) = writes;
        self.inside.fetch_sub(WRITER, Relaxed);
        player.tally.writes += 1;
        writes
    }

    /// Checks that there were `writes` writes since the last audit.
    pub fn audit(&mut self, writes: u64) {
        let before = mem::replace(&mut self.audited, self.writes);
        assert_eq!(self.writes - before, writes, "an update was lost");
        assert!(!self.is_baton_taken, "the baton was not handed back");
    }
}
