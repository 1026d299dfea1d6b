//! Threads, by the system's ids for them.
//!
//! ```text
//!  63                 32 31          3    2     1   0
//! ┌─────────────────────┬─────────────┬────────┬─────┐
//! │       serial        │     id      │ REUSED │  0  │
//! └─────────────────────┴─────────────┴────────┴─────┘
//!                        └──────── OsThread ─────────┘
//!  └─────────────────── Identity ────────────────────┘
//! ```
//!
//! The system's id takes no allocation and no lock to get, and is the same in every copy of the crate.
//! The two lowest bits are zero, so a word that names a thread has room for a flag or a small count.
//!
//! A new thread can get the id of one that has ended. Where safety rests on telling the two apart, a
//! lock uses an [`Identity`] with a serial.

use std::cell::Cell;
use std::fmt;
use std::num::{NonZeroU32, NonZeroU64};
use std::sync::atomic::Ordering::Relaxed;

use super::shim::{self, AtomicU64, host};

const ID_SHIFT: u32 = 3;
/// The thread that survived a `fork` goes on under its old id. If the system gives that id to a new
/// thread of the child, the new one sets this bit.
const REUSED: u32 = 1 << 2;

struct Locals {
    /// The word of the thread's [`OsThread`], or zero.
    word: Cell<u32>,
    /// Lent by [`OsThread::with_counter`].
    counter: Cell<usize>,
}

shim::thread_local! {
    // It has no destructor, so it stays usable inside the destructors of others.
    static LOCALS: Locals = const {
        Locals {
            word: Cell::new(0),
            counter: Cell::new(0),
        }
    };
}

host::lasting_local! {
    static IDENTITY: Cell<Option<Identity>> = const { Cell::new(None) };
}

/// A thread, as the operating system knows it. Its `Display` is as in `'flusher' (tid 4711)`.
///
/// The system may reuse an id once its thread has ended, and the two threads are then equal.
///
/// ```
/// use aqs::{Mutex, OsThread};
///
/// let mutex = Mutex::new(());
/// let _guard = mutex.lock().unwrap();
/// assert_eq!(mutex.status().owner(), Some(OsThread::current()));
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct OsThread(NonZeroU32);

impl OsThread {
    /// The bits of a word that a thread never uses.
    pub(crate) const SPARE_MASK: u32 = 0b11;

    /// Returns the calling thread.
    #[inline]
    #[must_use]
    pub fn current() -> Self {
        Self::cached().unwrap_or_else(Self::first_use)
    }

    /// Returns the id that a debugger and `top` show. Where the system has none, the crate counts.
    #[must_use]
    pub fn id(self) -> u64 {
        host::shown_id(self.system_id())
    }

    /// Returns the system's name for the thread, for as long as the thread lives.
    ///
    /// Linux cuts a name to 15 bytes, and gives a thread without one the name of its parent. There
    /// this reads a file. The name is known on Linux, Android, Windows and Apple's systems.
    #[must_use]
    pub fn name(self) -> Option<String> {
        self.system_name().get().map(String::from)
    }

    /// As [`name`](Self::name), without the global allocator.
    pub(crate) fn system_name(self) -> host::SystemName {
        host::thread_name(self.system_id())
    }

    /// The calling thread, if it has asked before. Fast paths make do with this.
    #[inline(always)]
    pub(crate) fn cached() -> Option<Self> {
        NonZeroU32::new(Self::cached_word()).map(Self)
    }

    /// The word of the [cached](Self::cached) thread, or zero.
    #[inline(always)]
    pub(crate) fn cached_word() -> u32 {
        LOCALS.with(|locals| locals.word.get())
    }

    /// Lends `f` a counter that the calling thread keeps for the layers above. It lies beside the
    /// thread's word, so that a fast path has only one thread-local to find.
    #[inline(always)]
    pub(crate) fn with_counter<T>(f: impl FnOnce(&Cell<usize>) -> T) -> T {
        LOCALS.with(|locals| f(&locals.counter))
    }

    /// A signal handler may interrupt this, since it gets the same answer.
    #[cold]
    fn first_use() -> Self {
        let survivor = host::fork_survivor().map(|survivor| survivor.word);
        let thread = Self::with_id(host::thread_id(), survivor);
        LOCALS.with(|locals| locals.word.set(thread.word()));
        thread
    }

    /// A new thread that must differ from the `survivor` of a `fork`.
    pub(super) fn with_id(id: u32, survivor: Option<u32>) -> Self {
        let word = id << ID_SHIFT;
        let is_reused = word == 0 || survivor == Some(word);
        Self::from_word(if is_reused { word | REUSED } else { word }).expect("a bit is set")
    }

    /// Gives a new thread `id` in place of its own.
    #[cfg(all(test, not(aqs_loom)))]
    pub(crate) fn pretend_to_be(id: u32) {
        LOCALS.with(|locals| locals.word.set(Self::with_id(id, None).word()));
    }

    fn system_id(self) -> u32 {
        let survivor = host::fork_survivor().filter(|survivor| survivor.word == self.word());
        survivor.map_or(self.word() >> ID_SHIFT, |survivor| survivor.new_id)
    }

    /// The thread as a word, whose [spare bits](Self::SPARE_MASK) are zero.
    #[inline(always)]
    pub(crate) fn word(self) -> u32 {
        self.0.get()
    }

    /// The thread in `word`, whatever its spare bits are. Zero stands for none.
    #[inline(always)]
    pub(crate) fn from_word(word: u32) -> Option<Self> {
        NonZeroU32::new(word & !Self::SPARE_MASK).map(Self)
    }

    /// An index for tables. Threads that were started together mostly have neighbouring ones.
    #[inline(always)]
    pub(crate) fn index(self) -> usize {
        (self.word() >> (ID_SHIFT + host::ID_STRIDE.ilog2())) as usize
    }
}

impl fmt::Debug for OsThread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("OsThread").field(&self.id()).finish()
    }
}

impl fmt::Display for OsThread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.system_name();
        let label = Label {
            thread: *self,
            name: name.get(),
            shows_id: true,
        };
        label.fmt(f)
    }
}

/// How a report writes a thread: by its name, by its id if it has none, or by both.
pub(crate) struct Label<'a> {
    pub(crate) thread: OsThread,
    pub(crate) name: Option<&'a str>,
    pub(crate) shows_id: bool,
}

impl fmt::Display for Label<'_> {
    /// A name is the user's text, so it is escaped: it can end neither its quotes nor its line.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let id = self.thread.id();
        match self.name.map(str::escape_debug) {
            None => write!(f, "tid {id}"),
            Some(name) if self.shows_id => write!(f, "'{name}' (tid {id})"),
            Some(name) => write!(f, "'{name}'"),
        }
    }
}

/// A thread as a record of holds names it: with a serial, or with zero in its place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Identity(NonZeroU64);

impl Identity {
    /// The calling thread, with a serial that tells it from the earlier threads with its id. To each
    /// copy of the crate it is a different one.
    #[inline]
    pub(crate) fn unique() -> Self {
        Self::cached_unique().unwrap_or_else(Self::draw)
    }

    #[inline(always)]
    pub(crate) fn cached_unique() -> Option<Self> {
        IDENTITY.with(Cell::get)
    }

    /// Each copy of the crate counts its threads. It starts from the time, so that it does not repeat
    /// the serials of another copy, or of a plug-in that was loaded before.
    #[cold]
    fn draw() -> Self {
        static LAST: AtomicU64 = shim::setting(0);
        _ = LAST.compare_exchange(0, host::serial_seed(), Relaxed, Relaxed);
        let serial = LAST.fetch_add(1, Relaxed) + 1;
        let identity = Self(Self::from(OsThread::current()).0 | serial << u32::BITS);
        IDENTITY.with(|own| own.set(Some(identity)));
        identity
    }

    #[inline(always)]
    pub(crate) fn word(self) -> u64 {
        self.0.get()
    }

    /// The identity in `word`, whatever its [spare bits](OsThread::SPARE_MASK) are.
    #[inline(always)]
    pub(crate) fn from_word(word: u64) -> Option<Self> {
        let thread = Self::from(OsThread::from_word(word as u32)?);
        Some(Self(thread.0 | word >> u32::BITS << u32::BITS))
    }

    #[inline(always)]
    pub(crate) fn thread(self) -> OsThread {
        // SAFETY: Every constructor puts a thread's word in the low half.
        OsThread(unsafe { NonZeroU32::new_unchecked(self.word() as u32) })
    }
}

impl From<OsThread> for Identity {
    #[inline(always)]
    fn from(thread: OsThread) -> Self {
        Self(thread.0.into())
    }
}

#[cfg(all(test, not(aqs_loom)))]
#[test]
fn a_new_thread_never_passes_for_the_survivor_of_a_fork() {
    let survivor = OsThread::with_id(7, None);
    let newcomer = OsThread::with_id(7, Some(survivor.word()));
    assert!(newcomer != survivor && newcomer.system_id() == 7);
    assert_ne!(OsThread::with_id(7, Some(newcomer.word())), newcomer);
}
