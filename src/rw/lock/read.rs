//! A read: its fast path, its slow path and its release.
//!
//! The fast path is inlined into the user's code, and never waits or retries. Around a short
//! section each taken branch shows, so `cold_path` keeps the usual case straight.

use std::cell::Cell;
use std::time::Duration;

use super::{Call, Nesting, Receipt, RwCore};
use crate::deadlock::{Checker, TypeName};
use crate::platform::cold_path;
use crate::platform::{ThreadKey, shim};
use crate::rw::counts::Counts;
use crate::rw::policy::Request;
use crate::rw::table;
use crate::synchronizer::{AcquireError, Attempt, Mode, NotHeld, Released, Verdict, Wait, spin};

/// How long a reader spins, and how often it yields, before it stops waiting for the bias.
const BIAS_SPIN: Duration = spin::nanos(400);
const BIAS_YIELDS: usize = shim::scaled(8, 0);

type Outcome = Result<Receipt, AcquireError>;

impl RwCore {
    #[inline(always)]
    #[track_caller]
    pub(crate) fn lock_read(&self, nesting: Nesting, wait: &Wait<'_>, name: TypeName) -> Outcome {
        wait.check_cancelled()?;
        match self.try_read_fast() {
            Some(receipt) => Ok(receipt),
            None => {
                cold_path();
                self.read_slow(nesting, wait, name)
            }
        }
    }

    /// Reads as soon as no other thread writes, whatever the policy says.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn lock_read_past_writers(&self, wait: &Wait<'_>, name: TypeName) -> Outcome {
        match self.try_read_fast() {
            Some(receipt) => Ok(receipt),
            None => self.read_slow_past_writers(wait, name),
        }
    }

    /// Reads if that needs no wait, whatever the policy says.
    pub(crate) fn barge_read(&self, nesting: Nesting) -> Option<Receipt> {
        let call = Call::new(nesting, Wait::NOT_AT_ALL);
        self.try_read(call).or_else(|| {
            let nested = self.read_nested(call);
            nested.or_else(|| self.add_read(call, || false))?.ok()
        })
    }

    /// Serves a reader that has its slot to itself, or whose record needs no search.
    #[inline(always)]
    fn try_read_fast(&self) -> Option<Receipt> {
        let caller = ThreadKey::cached()?;
        let phase = self.bias.phase();
        if !phase.is_dormant() {
            if phase.is_on() {
                return self.try_read_in_own_slot(caller);
            }
            if phase.expects_writer() || !self.streak.extend() {
                return None;
            }
        }
        if !self.is_open_to(Mode::Shared) {
            return None;
        }
        let counts = Counts::of(self.state());
        if counts == Counts::NONE {
            return counts.try_add(Counts::READ, self.state()).then(|| {
                self.record_first_hold(caller);
                Receipt::HOLDER
            });
        }
        cold_path();
        if !self.holder.is(caller) {
            return self.try_join_readers(counts).then_some(Receipt::TABLE);
        }
        counts.try_add_reader(self.state()).then(|| {
            self.record_reentry();
            Receipt::HOLDER
        })
    }

    /// Serves a later reader whose last-used counter is this lock's.
    #[inline(never)]
    fn try_join_readers(&self, counts: Counts) -> bool {
        let try_add = || counts.try_add_reader(self.state());
        let is_granted = (self.id.get()).is_some_and(|id| table::add_if_cached(id, try_add));
        if is_granted {
            self.engine.traffic().note_grant();
            self.note_collision();
        }
        is_granted
    }

    #[inline(never)]
    #[track_caller]
    fn read_slow(&self, nesting: Nesting, wait: &Wait<'_>, name: TypeName) -> Outcome {
        let call = Call::new(nesting, wait);
        match self.try_read(call) {
            Some(receipt) => Ok(receipt),
            None => self.read_contended(call, name),
        }
    }

    /// Makes one attempt that passes nobody.
    #[inline(always)]
    fn try_read(&self, call: Call<'_>) -> Option<Receipt> {
        if !self.is_open_to(Mode::Shared) {
            return None;
        }
        let phase = self.bias.phase();
        if phase.is_on() || (phase.is_counting() && self.streak.is_complete()) {
            if let Some(receipt) = self.try_read_biased(phase, call.caller) {
                return Some(receipt);
            }
        } else if phase.expects_writer() {
            return None;
        }
        let counts = Counts::of(self.state());
        if !counts.try_add_reader(self.state()) {
            return None;
        }
        if phase.is_counting() {
            self.streak.extend();
        }
        self.engine.traffic().note_grant();
        Some(self.record_read(counts, call))
    }

    #[cold]
    #[track_caller]
    fn read_contended(&self, call: Call<'_>, name: TypeName) -> Outcome {
        if let Some(outcome) = self.read_nested(call) {
            return outcome;
        }
        if let Some(receipt) = self.await_bias(call) {
            return Ok(receipt);
        }
        self.await_writer(call);
        self.drain();
        if Counts::of(self.state()).writes() == 0 {
            self.note_collision();
        }
        let holds_back = |attempt: &Attempt<'_>| self.policy.holds_back(Mode::Shared, attempt);
        let receipt = Cell::new(Receipt::UNRECORDED);
        self.acquire(Request::Read, name, call.wait, |attempt| {
            verdict(self.add_read(call, || holds_back(attempt)), &receipt)
        })?;
        if self.bias.phase().is_draining() && self.engine.queue().is_idle() {
            // The writer may have given up, and a reader may stay in its slot for long.
            self.streak.extend();
        }
        Ok(receipt.get())
    }

    #[cold]
    #[track_caller]
    fn read_slow_past_writers(&self, wait: &Wait<'_>, name: TypeName) -> Outcome {
        let call = Call::new(Nesting::ReadsOnly, wait);
        if let Some(outcome) = (self.try_read(call).map(Ok)).or_else(|| self.read_nested(call)) {
            return outcome;
        }
        self.bias.clear_wanted();
        // It queues ahead of the writers too, or a reader that came later could wait for it.
        let claim = self.policy.claim(Request::RecursiveRead);
        let receipt = Cell::new(Receipt::UNRECORDED);
        let checker = &mut Checker::new(self, name, wait);
        (self.engine).acquire(claim, self.policy.approach(), wait, checker, |_| {
            verdict(self.add_read(call, || false), &receipt)
        })?;
        Ok(receipt.get())
    }

    /// Adds a read to the caller's holds, whoever is queued. Returns `None` if it has none, or if
    /// the state shows its records to be wrong.
    fn read_nested(&self, call: Call<'_>) -> Option<Outcome> {
        match self.holds_of(call.caller) {
            Counts::NONE => None,
            own if own.writes() == 0 => self.add_read(call, || false),
            _ if call.nesting == Nesting::ReadsOnly => Some(Err(AcquireError::WouldDeadlock)),
            own => Some(self.add_as_writer(own.reads(), Counts::READ).map(|()| {
                self.record_reentry();
                Receipt::HOLDER
            })),
        }
    }

    /// Keeps trying for a moment while a write interrupts the bias.
    ///
    /// If that writer has had to queue, a reader that it waits for may lack a core, so the caller
    /// yields.
    fn await_bias(&self, call: Call<'_>) -> Option<Receipt> {
        let (mut budget, mut yields) = (spin::Budget::of(BIAS_SPIN), BIAS_YIELDS);
        while call.wait.is_untimed() && self.expects_bias() {
            call.wait.check_cancelled().ok()?;
            if self.is_open_to(Mode::Shared) {
                budget.pause().then_some(())?;
            } else {
                yields = yields.checked_sub(1)?;
                shim::yield_now();
            }
            if let Some(receipt) = self.try_read(call) {
                return Some(receipt);
            }
        }
        None
    }

    /// Lets a writer that is spinning go first. If it does not come, nobody else waits for it.
    fn await_writer(&self, call: Call<'_>) {
        let is_awaited = || {
            self.bias.phase().is_wanted()
                && call.wait.is_untimed()
                && self.is_open_to(Mode::Shared)
                && self.engine.may_linger(self.policy.approach())
        };
        spin::until(spin::ARRIVAL, || (!is_awaited()).then_some(()));
        self.bias.clear_wanted();
    }

    /// Adds a read hold to the state. Returns `None` if there is a writer, or if `must_wait`.
    #[inline]
    fn add_read(&self, call: Call<'_>, must_wait: impl Fn() -> bool) -> Option<Outcome> {
        loop {
            let counts = Counts::of(self.state());
            if counts.writes() > 0 {
                return None;
            } else if counts.is_near_read_limit() && self.is_full_of_readers(counts) {
                return Some(Err(AcquireError::TooManyHolds));
            } else if must_wait() {
                return None;
            } else if counts.has_room_to_read() && counts.try_add(Counts::READ, self.state()) {
                return Some(Ok(self.record_read(counts, call)));
            }
        }
    }

    /// Keep this small: a guard's drop glue is inlined only if the compiler finds it cheap.
    #[inline(always)]
    pub(crate) fn release_read(&self, receipt: Receipt) {
        if let Some(slot) = receipt.slot() {
            self.leave_slot(slot);
        } else if receipt == Receipt::HOLDER {
            self.erase_from_holder();
            self.uncount_read();
        } else {
            cold_path();
            self.release_later_read(receipt);
        }
    }

    #[inline(never)]
    fn release_later_read(&self, receipt: Receipt) {
        if receipt == Receipt::TABLE {
            self.erase_one_from_table();
        }
        self.uncount_read();
    }

    /// Releases a read hold of a caller that keeps no receipts.
    #[inline(always)]
    pub(crate) fn release_any_read(&self) {
        let caller = ThreadKey::cached();
        if caller.is_some_and(|caller| self.holder.is(caller)) {
            self.release_read(Receipt::HOLDER);
        } else {
            self.release_other_read(caller);
        }
    }

    /// The usual case is a biased read, which needs no stack frame.
    #[inline(never)]
    fn release_other_read(&self, caller: Option<ThreadKey>) {
        if !caller.is_some_and(|caller| self.try_leave_first_slot(caller)) {
            self.find_and_release_read();
        }
    }

    /// Whatever the records say, the hold is in the state unless a slot names the caller.
    #[inline(never)]
    fn find_and_release_read(&self) {
        let caller = ThreadKey::current();
        if let Some(slot) = self.own_slot(caller) {
            return self.leave_slot(slot);
        }
        if self.holder.is_caller(caller) {
            self.erase_from_holder();
        } else {
            self.erase_one_from_table();
        }
        self.uncount_read();
    }

    #[inline]
    pub(crate) fn unlock_read(&self) -> Result<(), NotHeld> {
        (self.own_holds().reads() > 0)
            .then(|| self.release_any_read())
            .ok_or(NotHeld)
    }

    /// Takes a read hold that is not recorded off the state.
    #[inline]
    pub(super) fn uncount_read(&self) {
        let rest = Counts::READ.take_from(self.state());
        if !self.engine.queue().is_idle() {
            cold_path();
            self.wake_after_read(rest);
        }
    }

    /// Unless the bias is off, the reserve keeps the count up until a waiter is called to revoke it.
    #[inline(never)]
    fn wake_after_read(&self, rest: Counts) {
        self.engine.after_release(|| {
            let is_last = rest.reads() <= self.upgrader_reads();
            if rest.writes() == 0 && (is_last || !self.bias.phase().is_off()) {
                Released::Available
            } else {
                Released::StillHeld
            }
        });
    }
}

/// Turns an attempt's outcome into the engine's terms, and keeps its receipt.
#[inline]
fn verdict(outcome: Option<Outcome>, receipt: &Cell<Receipt>) -> Verdict {
    match outcome.map(|outcome| outcome.map(|granted| receipt.set(granted))) {
        Some(Ok(())) => Verdict::Granted,
        Some(Err(error)) => Verdict::Refused(error),
        None => Verdict::Blocked,
    }
}
