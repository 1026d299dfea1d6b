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
use std::mem;
use std::rc::Rc;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, SeqCst};

use loom::sync::Notify;
use loom::sync::atomic::AtomicUsize;

use super::execution::{self, unexplored};
use super::{Layer, steps};

/// The most atomics that one execution may use.
const CAPACITY: usize = 64;
/// The same if it explores the links between nodes.
const FULL_CAPACITY: usize = 160;

std::thread_local! {
    // All of a model's threads run on the test's own.
    static WORDS: RefCell<Option<Words>> = const { RefCell::new(None) };
}

/// Comes before each execution.
pub(super) fn renew(layer: Layer) {
    WORDS.set(Some(Words::new(layer)));
}

/// Comes after each execution.
pub(super) fn discard() {
    WORDS.take();
}

pub(super) fn with_words<T>(f: impl FnOnce(&mut Words) -> T) -> T {
    WORDS.with_borrow_mut(|words| f(words.as_mut().expect("no model is running")))
}

/// The words of one execution, by key.
pub(super) struct Words {
    /// Made before any thread starts, as loom wants an atomic's creation to happen before its uses.
    spare: Vec<AtomicUsize>,
    used: Vec<(u64, Rc<Word>)>,
}

impl Words {
    fn new(layer: Layer) -> Self {
        let capacity = if layer == Layer::Queue {
            CAPACITY
        } else {
            FULL_CAPACITY
        };
        Self {
            spare: (0..capacity).map(|_| AtomicUsize::new(0)).collect(),
            used: Vec::new(),
        }
    }

    pub(super) fn find_or_add(&mut self, key: u64, initial: u64, is_explored: bool) -> Rc<Word> {
        if let Some(index) = self.position(key) {
            return Rc::clone(&self.used[index].1);
        }
        let word = Rc::new(if is_explored {
            Word::Explored(Versions {
                version: self.spare.pop().expect("the model uses too many atomics"),
                values: RefCell::new(vec![initial]),
                last_seq_cst: Cell::new(0),
                loads: Notify::new(),
            })
        } else {
            Word::Plain(Cell::new(initial))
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

pub(super) enum Word {
    Explored(Versions),
    /// It belongs to a layer below the model's. Using it is no step, and orders nothing.
    Plain(Cell<u64>),
}

impl Word {
    /// The versions, once the calling thread may take a step.
    fn step(&self) -> Result<&Versions, &Cell<u64>> {
        match self {
            Self::Explored(versions) => {
                steps::count_step();
                Ok(versions)
            }
            Self::Plain(value) => Err(value),
        }
    }

    pub(super) fn load(&self, order: Ordering) -> u64 {
        if execution::with(|execution| mem::take(&mut execution.has_just_acquired)) {
            return match self {
                Self::Explored(versions) => unexplored(|| versions.load_newest(order)),
                Self::Plain(value) => value.get(),
            };
        }
        (self.step()).map_or_else(Cell::get, |versions| versions.load(order))
    }

    pub(super) fn load_newest(&self, order: Ordering) -> u64 {
        (self.step()).map_or_else(Cell::get, |versions| versions.load_newest(order))
    }

    pub(super) fn store(&self, value: u64, order: Ordering) {
        match self.step() {
            Ok(versions) => versions.store(value, order),
            Err(plain) => plain.set(value),
        }
    }

    pub(super) fn modify(&self, order: Ordering, change: impl FnOnce(u64) -> u64) -> u64 {
        match self.step() {
            Ok(versions) => versions.modify(order, change),
            Err(plain) => plain.replace(change(plain.get())),
        }
    }

    pub(super) fn update(
        &self,
        success: Ordering,
        failure: Ordering,
        change: impl FnOnce(u64) -> Option<u64>,
    ) -> Result<u64, u64> {
        match self.step() {
            Ok(versions) => versions.update(success, failure, change),
            Err(plain) => {
                execution::with(|execution| execution.has_just_acquired = success == Acquire);
                (change(plain.get()).map(|new| plain.replace(new))).ok_or(plain.get())
            }
        }
    }

    pub(super) fn compare_exchange(
        &self,
        current: u64,
        new: u64,
        success: Ordering,
        failure: Ordering,
    ) -> Result<u64, u64> {
        self.update(success, failure, |found| (found == current).then_some(new))
    }

    /// Fails the model unless every access so far happened before this.
    pub(super) fn free(self) {
        if let Self::Explored(mut versions) = self {
            versions.version.with_mut(|_| ());
        }
    }
}

pub(super) struct Versions {
    version: AtomicUsize,
    values: RefCell<Vec<u64>>,
    /// The version that the last `SeqCst` write made.
    last_seq_cst: Cell<usize>,
    /// Never waited on, so it orders nothing. Notifying it makes loom see two loads as a conflict.
    loads: Notify,
}

impl Versions {
    fn load(&self, order: Ordering) -> u64 {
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

    fn load_newest(&self, order: Ordering) -> u64 {
        let failed = (self.version).compare_exchange(usize::MAX, 0, order, order);
        self.value(failed.expect_err("no version is that high"))
    }

    fn store(&self, value: u64, order: Ordering) {
        self.load_newest(Relaxed);
        unexplored(|| self.version.store(self.append(value, order), order));
    }

    fn modify(&self, order: Ordering, change: impl FnOnce(u64) -> u64) -> u64 {
        let old = self.value(self.version.fetch_add(1, order));
        self.append(change(old), order);
        old
    }

    fn update(
        &self,
        success: Ordering,
        failure: Ordering,
        change: impl FnOnce(u64) -> Option<u64>,
    ) -> Result<u64, u64> {
        let found = self.load_newest(Relaxed);
        unexplored(|| match (change(found), failure) {
            (Some(new), _) => Ok(self.modify(success, |_| new)),
            (None, Relaxed) => Err(found),
            (None, _) => Err(self.load_newest(failure)),
        })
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
