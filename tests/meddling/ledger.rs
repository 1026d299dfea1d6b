//! Who has a reference to a lock's data, kept apart from the lock.

use std::sync::{Mutex, PoisonError};

use aqs::OsThread;

/// Writers replace the box, so a reference that outlives its hold is a use after free.
pub type Data = Box<u64>;

/// A handler's panic is caught or expected, so a failure is noted here.
pub static FAULTS: Mutex<Vec<String>> = Mutex::new(Vec::new());

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reference {
    Shared,
    /// Shared, but only within its thread, as a `ReentrantLock` promises.
    Local,
    Unique,
}

#[derive(Default)]
pub struct Ledger(Mutex<Vec<(OsThread, Reference)>>);

impl Ledger {
    pub fn lend(&'static self, data: &Data, reference: Reference) -> Loan {
        let entry = (OsThread::current(), reference);
        let mut entries = self.0.lock().unwrap();
        let may_coexist = |other: &(OsThread, Reference)| match reference {
            Reference::Shared => other.1 == Reference::Shared,
            Reference::Local => *other == entry,
            Reference::Unique => false,
        };
        if !entries.iter().all(may_coexist) {
            (FAULTS.lock().unwrap()).push(format!("{entry:?} beside {entries:?}"));
        }
        entries.push(entry);
        Loan {
            ledger: self,
            entry,
            value: &raw const **data,
        }
    }

    pub fn lend_mutably(&'static self, data: &mut Data) -> Loan {
        drop(std::mem::replace(data, Box::new(**data + 1)));
        self.lend(data, Reference::Unique)
    }
}

/// Stands for a reference. It must be dropped before the guard that gave it.
pub struct Loan {
    ledger: &'static Ledger,
    entry: (OsThread, Reference),
    value: *const u64,
}

impl Drop for Loan {
    fn drop(&mut self) {
        // SAFETY: The guard lives, so if the lock is sound, nobody has replaced the box.
        unsafe { self.value.read_volatile() };
        let mut entries = (self.ledger.0.lock()).unwrap_or_else(PoisonError::into_inner);
        let index = entries.iter().position(|entry| *entry == self.entry);
        entries.swap_remove(index.unwrap());
    }
}
