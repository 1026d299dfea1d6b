//! The one word that a queue takes up in its owner.
//!
//! While the queue has users, the word points at a pooled *header*. The first user attaches it and
//! the last detaches it, so an idle queue has no memory and needs no destructor.
//!
//! The rest of the time the word holds a *label*, which is the owner's to use. The label moves into
//! the header's block while there is one, and only a user changes it there.

use super::summary::{Summary, SummaryWord};
use crate::sys::pool::{LabelledLink, Pooled, Ref};

pub(super) fn summary_of<H: Pooled>(header: &Ref<H>) -> SummaryWord {
    SummaryWord(Ref::tag(header))
}

/// How a thread became a user.
pub(super) enum Entered {
    /// It attached the header that it made.
    First,
    /// It found a header.
    Later,
}

pub(super) struct Anchor<H>(LabelledLink<H>);

impl<H: Pooled> Anchor<H> {
    pub(super) const fn new() -> Self {
        Self(LabelledLink::new())
    }

    #[inline(always)]
    pub(super) fn is_idle(&self) -> bool {
        !self.0.has_target()
    }

    pub(super) fn header(&self) -> Option<Ref<H>> {
        self.0.load().ok()
    }

    /// The header's summary. If the queue empties during the call, it may be another queue's.
    #[inline]
    pub(super) fn summary(&self) -> Summary {
        (self.0.peek()).map_or(Summary::EMPTY, |tag| SummaryWord(tag).load())
    }

    /// Makes the caller a user, and adds `counts` to the summary. If there is no header, this
    /// attaches the one that `create` makes.
    pub(super) fn enter(
        &self,
        counts: Summary,
        mut create: impl FnMut() -> H,
    ) -> (Ref<H>, Entered) {
        loop {
            let label = match self.enter_existing(counts) {
                Ok(header) => return (header, Entered::Later),
                Err(label) => label,
            };
            let (header, for_link) = Ref::new_pair(create());
            summary_of(&header).initialise(Summary::USER.plus(counts));
            if self.0.attach(label, for_link) {
                return (header, Entered::First);
            }
        }
    }

    /// As [`enter`](Self::enter), but returns the label if there is no header.
    fn enter_existing(&self, counts: Summary) -> Result<Ref<H>, u64> {
        let add = |summary: Summary| {
            assert!(!summary.is_full(), "too many threads wait in one queue");
            (summary.users() > 0).then(|| summary.plus(Summary::USER).plus(counts))
        };
        loop {
            let header = self.0.load()?;
            if summary_of(&header).update(add).is_ok() {
                return Ok(header);
            }
            // The header's last user may have stalled before detaching it.
            self.detach(header);
        }
    }

    /// Ends the caller's use of `header`.
    pub(super) fn exit(&self, header: Ref<H>) {
        let rest = summary_of(&header).modify(|summary| summary.minus(Summary::USER));
        if rest.users() == 0 {
            self.detach(header);
        }
    }

    /// Detaches a header that has no users. Such a header never gets another.
    pub(super) fn detach(&self, header: Ref<H>) {
        self.0.detach(header);
    }

    #[inline(always)]
    pub(super) fn label(&self) -> u64 {
        self.0.label()
    }

    /// Replaces the label if it is `current`, and returns whether it was. This attaches no header,
    /// so a signal handler may call it.
    pub(super) fn relabel(&self, current: u64, new: u64) -> bool {
        loop {
            match self.enter_existing(Summary::EMPTY) {
                Ok(header) => {
                    let is_replaced = LabelledLink::relabel_target(&header, current, new);
                    self.exit(header);
                    return is_replaced;
                }
                Err(label) if label != current => return false,
                Err(_) if self.0.relabel(current, new) => return true,
                Err(_) => {}
            }
        }
    }
}
