//! One atomic memory location.
//!
//! loom's atomic holds only a *version*: an index into the values written so far. loom decides which
//! version a load returns and what it synchronises with. Knowing the version lets this module mend
//! four things:
//!
//! - loom treats `SeqCst` as `AcqRel`. Here a `SeqCst` load never returns a version older than the
//!   last `SeqCst` write. A fence would do that too, but would order everything else as well.
//! - loom can order a store before an update that ran earlier without reading it. Here writes are
//!   ordered as they ran.
//! - loom remembers only the last access, so a thread's own load hides another's from the swap that
//!   follows, and that race is never reversed. Here all accesses conflict, even two loads.
//! - Stale loads multiply the executions. Here each execution may make only a few.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};

use loom::sync::Notify;
use loom::sync::atomic::AtomicUsize;

use super::execution::{self, unexplored};

/// The most atomics that one execution may use.
const CAPACITY: usize = 48;

/// The words of one execution, by key.
pub(super) struct Words {
    /// Made before any thread starts, as loom wants an atomic's creation to happen before its uses.
    spare: Vec<AtomicUsize>,
    used: Vec<(u64, Rc<Word>)>,
}

impl Words {
    pub(super) fn new() -> Self {
        Self {
            spare: (0..CAPACITY).map(|_| AtomicUsize::new(0)).collect(),
            used: Vec::new(),
        }
    }

    pub(super) fn find_or_add(&mut self, key: u64, initial: u64) -> Rc<Word> {
        if let Some(index) = self.position(key) {
            return Rc::clone(&self.used[index].1);
        }
        let word = Rc::new(Word {
            version: self.spare.pop().expect("the model uses too many atomics"),
            values: RefCell::new(vec![initial]),
            last_seq_cst: Cell::new(0),
            loads: Notify::new(),
        });
        self.used.push((key, Rc::clone(&word)));
        word
    }

    pub(super) fn remove(&mut self, key: u64) -> Option<Word> {
        let (_, word) = self.used.swap_remove(self.position(key)?);
        Some(
            Rc::into_inner(word)
                .expect("an atomic was freed as another thread was about to use it"),
        )
    }

    fn position(&self, key: u64) -> Option<usize> {
        self.used.iter().position(|&(other, _)| other == key)
    }
}

pub(super) struct Word {
    version: AtomicUsize,
    values: RefCell<Vec<u64>>,
    /// The version that the last `SeqCst` write made.
    last_seq_cst: Cell<usize>,
    /// Never waited on, so it orders nothing. Notifying it makes loom see two loads as a conflict.
    loads: Notify,
}

impl Word {
    pub(super) fn load(&self, order: Ordering) -> u64 {
        if !execution::with(|execution| execution.allows_stale_read()) {
            return self.load_newest(order);
        }
        let version = self.version.load(order);
        unexplored(|| self.loads.notify());
        if order == SeqCst && version < self.last_seq_cst.get() {
            // loom also tries the newest version, and goes on from there.
            loom::skip_branch();
            return self.load_newest(order);
        }
        if version < self.newest() {
            execution::with(|execution| execution.note_stale_read());
        }
        self.value(version)
    }

    pub(super) fn load_newest(&self, order: Ordering) -> u64 {
        let failed = (self.version).compare_exchange(usize::MAX, 0, order, order);
        self.value(failed.expect_err("no version is that high"))
    }

    pub(super) fn store(&self, value: u64, order: Ordering) {
        self.load_newest(Relaxed);
        unexplored(|| self.version.store(self.append(value, order), order));
    }

    pub(super) fn modify(&self, order: Ordering, change: impl FnOnce(u64) -> u64) -> u64 {
        let old = self.value(self.version.fetch_add(1, order));
        self.append(change(old), order);
        old
    }

    pub(super) fn compare_exchange(
        &self,
        current: u64,
        new: u64,
        success: Ordering,
        failure: Ordering,
    ) -> Result<u64, u64> {
        let found = self.load_newest(Relaxed);
        unexplored(|| match failure {
            _ if found == current => Ok(self.modify(success, |_| new)),
            Relaxed => Err(found),
            _ => Err(self.load_newest(failure)),
        })
    }

    /// Fails the model unless every access so far happened before this.
    pub(super) fn free(mut self) {
        self.version.with_mut(|_| ());
    }

    fn newest(&self) -> usize {
        self.values.borrow().len() - 1
    }

    fn value(&self, version: usize) -> u64 {
        self.values.borrow()[version]
    }

    fn append(&self, value: u64, order: Ordering) -> usize {
        self.values.borrow_mut().push(value);
        if order == SeqCst {
            self.last_seq_cst.set(self.newest());
        }
        self.newest()
    }
}
