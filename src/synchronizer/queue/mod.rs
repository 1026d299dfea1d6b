//! The wait queue: one word, over nodes that live on their threads' stacks.
//!
//! A thread joins as in a CLH lock: it links its node to the previous tail and swings the tail
//! with one compare-and-swap. Without a garbage collector, not everyone may follow those links, so
//! one thread at a time, the *steward*, does. It moves the arrivals into the *line*, a doubly
//! linked list in serving order, and calls the waiters at its front.
//!
//! ```text
//!   word ──▶ E ──prev──▶ D ──prev──▶ A ◀──▶ B ◀──▶ C
//!            └ arrivals ┘            └── the line ──┘     A, the first, stores the `Line`
//! ```
//!
//! Everything is a message to the steward, posted by one compare-and-swap on the word. A poster
//! that finds no steward becomes it in the same operation; any other leaves its message behind.
//!
//! | Message | Posted as | The poster |
//! |---|---|---|
//! | Join | a waiter's node | goes on |
//! | Look again, after a release | the `LOOK_AGAIN` flag | goes on |
//! | Leave, notify, cancel, list | an errand's node, holding a closure | waits until it has run |
//!
//! # Invariants
//!
//! 1. At most one thread is steward, and only it follows links or touches a posted node's cells.
//! 2. A posted node stays alive and in place until the steward lets it go: a waiter's until an
//!    errand has removed it from the line, an errand's until its parker is signalled.
//! 3. The steward resigns only by a compare-and-swap that finds no message. So without a steward,
//!    the word points at the first waiter, which stores the `Line`, or it is zero.
//! 4. The steward runs no user code, and neither blocks, unwinds nor allocates.
//! 5. The first waiter is awake, or `ARMED` is set, or a `LOOK_AGAIN` is on its way to it.

mod line;
mod node;
mod steward;
mod ticket;
mod word;

use std::ptr::NonNull;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

pub(crate) use node::{Claim, Lane, Serving};
pub use node::{Mode, Waiter};
pub(super) use ticket::Ticket;
pub(crate) use word::Flags;

use super::spin;
use crate::platform::Parker;
use crate::platform::shim::AtomicUsize;
use node::{Job, Node, NodeRef};
use steward::Steward;
use word::Word;

pub(crate) struct Queue {
    /// A [`Word`].
    word: AtomicUsize,
}

impl Queue {
    pub(crate) const fn new() -> Self {
        Self {
            word: AtomicUsize::new(Word::EMPTY.0),
        }
    }

    #[inline]
    fn load(&self) -> Word {
        Word(self.word.load(Relaxed))
    }

    /// Whether there is neither a waiter nor a steward.
    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        self.load() == Word::EMPTY
    }

    #[inline]
    pub(crate) fn flags(&self) -> Flags {
        self.load().flags()
    }

    /// Asks the next release to call the front of the line. Only a waiter may do this.
    pub(super) fn arm(&self) {
        // Relaxed: the waiter's `State::touch` publishes this to the releaser.
        self.word.fetch_or(Flags::ARMED.bits(), Relaxed);
    }

    /// Has the front of the line called, after a release. Never waits.
    pub(super) fn look_again(&self) {
        self.post(|word| word.without(Flags::ARMED).with(Flags::LOOK_AGAIN));
    }

    /// Tells every listener that its token is cancelled.
    pub(super) fn cancel_all(&self) {
        self.run(|steward| steward.cancel_all());
    }

    /// Moves up to `limit` listeners, oldest first, to the queues they named. Returns how many.
    pub(super) fn transfer(&self, limit: usize) -> usize {
        let mut count = 0;
        if !self.is_idle() {
            self.run(|steward| count = steward.transfer(limit));
        }
        count
    }

    /// Lists the waiters in serving order.
    pub(crate) fn waiters(&self) -> Vec<Waiter> {
        let mut waiters = Vec::new();
        while !self.is_idle() {
            // The steward may not allocate (invariant 4), so it only fills spare capacity.
            let mut count = 0;
            self.run(|steward| {
                count = steward.line().len();
                if count <= waiters.capacity() {
                    waiters.extend(steward.line().iter().map(|node| node.describe()));
                }
            });
            if count == waiters.len() {
                break;
            }
            waiters.reserve(2 * count);
        }
        waiters
    }

    /// Has the steward run `errand`, and returns once the word's flags reflect it.
    fn run(&self, mut errand: impl FnMut(&mut Steward<'_>) + Send) {
        let errand = NonNull::from(&mut errand as &mut dyn FnMut(&mut Steward<'_>));
        // SAFETY: This only erases the closure's lifetime. It is called before we return.
        let errand = unsafe { std::mem::transmute::<NonNull<_>, node::Errand>(errand) };
        let parker = Parker::new();
        let node = Node::new(&parker, Job::Errand(errand));
        // SAFETY: The node, parker and closure stay here until the parker is signalled, and
        // nothing below unwinds (invariants 2 and 4).
        self.push(unsafe { NodeRef::new(&node) });
        spin::then_park(&parker, None);
        let has_run = parker.take_call();
        debug_assert!(has_run);
    }

    /// Appends `node` to the arrivals. Never waits.
    fn push(&self, node: NodeRef) {
        self.post(|word| {
            node.prev.set(word.tail());
            word.with_arrival(node)
        });
    }

    /// Adds a message to the word, and serves as steward if nobody does.
    fn post(&self, add_message: impl Fn(Word) -> Word) {
        let mut seen = self.load();
        loop {
            let posted = add_message(seen);
            let has_steward = seen.flags().has(Flags::STEWARD);
            let new = if has_steward {
                posted
            } else {
                posted.collected()
            };
            // Release: publishes the message to the swap in `Steward::collect`.
            // Acquire: takes the line over from the swap in `Steward::try_resign`.
            match self.word.compare_exchange(seen.0, new.0, AcqRel, Relaxed) {
                Ok(_) if has_steward => return,
                // SAFETY: The swap set `STEWARD` and took these messages (invariant 1).
                Ok(_) => return unsafe { Steward::serve(self, posted) },
                Err(current) => seen = Word(current),
            }
        }
    }
}
