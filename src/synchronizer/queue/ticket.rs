//! The safe way into the queue. A node is lent to a closure and has left by the time that returns
//! or unwinds, which is how waiters keep invariant 2 of the parent module.

use std::marker::PhantomData;
use std::ptr::NonNull;

use super::Queue;
use super::node::{Claim, Job, Node, NodeRef, Onward};
use super::steward::Departure;
use crate::platform::Parker;

/// A thread's place in a queue, taken or yet to be taken.
pub(crate) struct Ticket<'a> {
    queue: &'a Queue,
    parker: &'a Parker,
    node: NodeRef,
    is_posted: bool,
    /// Invariant, so that two tickets cannot be swapped between their closures.
    scope: PhantomData<fn(&'a ()) -> &'a ()>,
}

impl Queue {
    /// Lends `body` a ticket, not yet posted, whose calls go to `parker`.
    pub(in crate::synchronizer) fn with_ticket<T>(
        &self,
        parker: &Parker,
        claim: Claim,
        body: impl FnOnce(&mut Ticket<'_>) -> T,
    ) -> T {
        self.lend(parker, Job::Acquire(claim), body)
    }

    /// Runs `body` while [`Queue::cancel_all`] can signal `parker`.
    pub(in crate::synchronizer) fn listen<T>(
        &self,
        parker: &Parker,
        body: impl FnOnce() -> T,
    ) -> T {
        self.lend(parker, Job::Listen(None), |ticket| {
            ticket.join();
            body()
        })
    }

    /// Runs `body` while [`Queue::transfer`] can post `onward` for us. Afterwards,
    /// [`Ticket::is_posted`] tells whether it did.
    pub(in crate::synchronizer) fn await_transfer<T>(
        &self,
        onward: &mut Ticket<'_>,
        body: impl FnOnce() -> T,
    ) -> T {
        /// Settles which queue we are in, even if `body` unwinds.
        struct Settle<'a, 'here, 'there>(&'a mut Ticket<'here>, &'a mut Ticket<'there>);

        impl Drop for Settle<'_, '_, '_> {
            fn drop(&mut self) {
                self.1.is_posted = !self.0.leave(Departure::GaveUp);
            }
        }

        assert!(!onward.is_posted);
        let job = Job::Listen(Some(Onward {
            queue: NonNull::from(onward.queue),
            node: onward.node,
        }));
        self.lend(onward.parker, job, |ticket| {
            ticket.join();
            let _settle = Settle(ticket, onward);
            body()
        })
    }

    fn lend<T>(&self, parker: &Parker, job: Job, body: impl FnOnce(&mut Ticket<'_>) -> T) -> T {
        let node = Node::new(parker, job);
        let mut ticket = Ticket {
            queue: self,
            parker,
            // SAFETY: The ticket is dropped before the node, and leaves the queue as it is.
            node: unsafe { NodeRef::new(&node) },
            is_posted: false,
            scope: PhantomData,
        };
        body(&mut ticket)
    }
}

impl<'a> Ticket<'a> {
    pub(crate) fn parker(&self) -> &'a Parker {
        self.parker
    }

    pub(crate) fn is_posted(&self) -> bool {
        self.is_posted
    }

    /// Joins the queue, unless the ticket is in it already. Never waits.
    pub(crate) fn join(&mut self) {
        if !self.is_posted {
            self.is_posted = true;
            self.queue.push(self.node);
        }
    }

    /// Leaves the queue as the new holder. Dropping the ticket leaves it empty-handed.
    pub(crate) fn leave_acquired(&mut self) {
        self.leave(Departure::Acquired);
    }

    /// Returns whether the node was still in the line.
    fn leave(&mut self, departure: Departure) -> bool {
        let mut was_in_line = false;
        if self.is_posted {
            let (node, result) = (self.node, &mut was_in_line);
            (self.queue).run(move |steward| *result = steward.dismiss(node, departure));
            self.is_posted = false;
        }
        was_in_line
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        self.leave(Departure::GaveUp);
    }
}
