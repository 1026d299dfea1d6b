//! One thread's term as steward. The numbered invariants are in the parent module.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use super::Queue;
use super::line::Line;
use super::node::{Job, NodeRef, Serving, Standing};
use super::word::{Flags, Link, Word};
use crate::platform::{Signal, Wakeups, shim};

/// How long arrivals may keep passing the first waiter. It goes next at the first release after
/// this, so with its own wake-up and the hold then in progress it waits about a millisecond.
const PATIENCE: Duration = Duration::from_micros(300);

/// Why a waiter leaves the line.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Departure {
    Acquired,
    GaveUp,
}

pub(super) struct Steward<'a> {
    queue: &'a Queue,
    line: Line,
    /// Whether the front is to be called before resigning.
    owes_call: bool,
    /// `ARMED` if the new first waiter is left asleep.
    arming: Flags,
    /// Errands that have run. Their threads wait until the word reflects them.
    errands: Option<NodeRef>,
    /// Sleepers are woken after resigning, so that one which takes our core finds the role free.
    wakeups: Wakeups,
}

impl<'a> Steward<'a> {
    /// Handles `messages` and all that follow, then resigns.
    ///
    /// # Safety
    ///
    /// The caller must just have set `STEWARD`, taking `messages` from the word.
    pub(super) unsafe fn serve(queue: &'a Queue, messages: Word) {
        let mut steward = Self {
            queue,
            line: Line::default(),
            owes_call: false,
            arming: Flags::NONE,
            errands: None,
            wakeups: Wakeups::new(),
        };
        steward.handle(messages);
        loop {
            let word = queue.load();
            if word.has_messages() {
                steward.collect(word);
            } else if steward.owes_call {
                steward.try_call_front(word);
            } else if steward.try_resign(word) {
                break;
            }
        }
        while let Some(errand) = steward.errands {
            steward.errands = errand.next.get();
            steward.signal(errand, Signal::Called);
        }
    }

    pub(super) fn line(&self) -> &Line {
        &self.line
    }

    /// Removes `node`, sees to its successor (invariant 5), and returns whether it was in the line.
    pub(super) fn dismiss(&mut self, node: NodeRef, departure: Departure) -> bool {
        let was_first = self.line.first() == Some(node);
        let was_in_line = self.line.remove(node);
        if let (true, Job::Acquire(claim)) = (was_first, node.job) {
            let keeps_out = |next: NodeRef| {
                claim.serving == Serving::Lock && !(node.is_groupable() && next.is_groupable())
            };
            match (departure, self.line.first()) {
                (Departure::Acquired, None) => {}
                (Departure::Acquired, Some(next)) if keeps_out(next) => self.arming = Flags::ARMED,
                // Even in an empty line: the leaver's fact may hold back one who is about to join.
                _ => self.owes_call = true,
            }
        }
        was_in_line
    }

    pub(super) fn cancel_all(&mut self) {
        for node in self.line.iter() {
            self.signal(node, Signal::Cancelled);
        }
    }

    pub(super) fn transfer(&mut self, limit: usize) -> usize {
        for count in 0..limit {
            let Some(node) = self.line.first() else {
                return count;
            };
            self.line.remove(node);
            if let Job::Listen(Some(onward)) = node.job {
                // SAFETY: The listener borrows that queue, and cannot return before its own
                // errand to leave has run, which is after this one (invariant 2).
                unsafe { onward.queue.as_ref() }.push(onward.node);
            }
        }
        limit
    }

    fn collect(&mut self, word: Word) {
        let atomic = &self.queue.word;
        // Acquire: pairs with the swap in `Queue::post`.
        let swapped = atomic.compare_exchange(word.0, word.collected().0, Acquire, Relaxed);
        if swapped.is_ok() {
            self.handle(word);
        }
    }

    fn handle(&mut self, messages: Word) {
        let mut arrivals = self.oldest_arrival(messages.tail());
        while let Some(node) = arrivals {
            arrivals = node.next.get();
            self.admit(node);
        }
        if messages.flags().has(Flags::LOOK_AGAIN) {
            self.note_release();
        }
    }

    /// Walks the CLH links back from `tail`, linking the arrivals forwards. The first walk of a
    /// term ends at the node that stores the line, if there is one (invariant 3).
    fn oldest_arrival(&mut self, tail: Link) -> Option<NodeRef> {
        let mut oldest = None;
        let mut link = tail;
        // SAFETY: We are steward, and these links lead from a tail that we collected.
        while let Some(node) = unsafe { NodeRef::follow(link) } {
            if let Some(line) = node.line.take() {
                self.line = line;
                break;
            }
            node.next.set(oldest);
            oldest = Some(node);
            link = node.prev.get();
        }
        oldest
    }

    fn admit(&mut self, node: NodeRef) {
        match node.job {
            Job::Acquire(_) => {
                self.line.insert(node);
                if self.line.front().any(|other| other == node) {
                    self.signal(node, Signal::Called);
                }
            }
            Job::Listen(_) => self.line.insert(node),
            Job::Errand(mut errand) => {
                // SAFETY: The closure is `Send`, and its thread neither touches nor frees it
                // until we signal the node (invariant 2).
                unsafe { errand.as_mut()(self) };
                node.next.set(self.errands.replace(node));
            }
        }
    }

    /// Offers the lock to the front, and keeps count of how long the first waiter has missed it.
    fn note_release(&mut self) {
        let Some(first) = self.line.first() else {
            return;
        };
        self.owes_call = true;
        match first.standing.get() {
            Standing::Waiting if !shim::HAS_CLOCK => first.standing.set(Standing::Overdue),
            Standing::Waiting => first.standing.set(Standing::Offered(shim::now())),
            Standing::Offered(time) if shim::now() - time >= PATIENCE => {
                first.standing.set(Standing::Overdue);
            }
            Standing::Offered(_) | Standing::Overdue => {}
        }
    }

    /// Calls the front, but only once the facts are true: a waiter that stale facts held back
    /// would go to sleep with nobody left to call it.
    fn try_call_front(&mut self, word: Word) {
        let truthful = word.without(Flags::FACTS).with(self.line.facts());
        let atomic = &self.queue.word;
        // Relaxed: the signals below publish this.
        if truthful == word
            || (atomic.compare_exchange(word.0, truthful.0, Relaxed, Relaxed)).is_ok()
        {
            self.owes_call = false;
            for node in self.line.front() {
                self.signal(node, Signal::Called);
            }
        }
    }

    fn try_resign(&mut self, word: Word) -> bool {
        let first = self.line.first();
        let resting = first.map_or(Word::EMPTY, |first| {
            first.line.set(Some(self.line));
            word.without(Flags::STEWARD | Flags::FACTS)
                .with(self.line.facts() | self.arming)
                .with_tail(first.link())
        });
        let atomic = &self.queue.word;
        // Release: hands the line to the next steward's swap in `Queue::post`.
        let resigned = (atomic.compare_exchange(word.0, resting.0, Release, Relaxed)).is_ok();
        if let (false, Some(first)) = (resigned, first) {
            first.line.set(None);
        }
        resigned
    }

    fn signal(&mut self, node: NodeRef, signal: Signal) {
        // SAFETY: A parker lives as long as its node, which we have not let go (invariant 2).
        unsafe { self.wakeups.signal(node.parker, signal) };
    }
}
