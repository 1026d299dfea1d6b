//! A read: its fast path, its slow path and its release.
//!
//! A read of a quiet lock loads the flags, adds its hold to the state by compare-and-swap, and stores its
//! thread in the holder's word. A *later reader*, which finds another there, gives the lock a monitor and
//! records its hold in that.
//!
//! The fast path never waits or retries. Its quiet and sharded cases are inlined into the user's code.
//! Around a short section each taken branch shows, so `cold_path` keeps the usual case straight.

use std::cell::Cell;

use super::core::RwCore;
use super::holder::{Holder, MAX_RECORDS};
use super::receipt::Receipt;
use crate::locks::access::Access;
use crate::locks::counts::Counts;
use crate::locks::flags::{Flags, SHARDED, WANTED};
use crate::locks::lock_type::LockType;
use crate::locks::probe::{Acquisition, Hooks, Lock, Probe, Unlock};
use crate::locks::watch::Watch;
use crate::queue::Mode;
use crate::spin;
use crate::synchronizer::{AcquireError, Observer, Released, Verdict, Wait};
use crate::sys::{Identity, cold_path};

type Outcome<'a> = Result<Receipt<'a>, AcquireError>;

/// What a read does if its thread reads already.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Nesting {
    /// It enters, whoever is queued.
    Enters,
    /// It stands behind the waiting writers like any other.
    Waits,
}

/// Whether a call has had to wait for another thread.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Entry {
    AtOnce,
    AfterCollision,
}

/// The calls.
impl<H: Holder> RwCore<H> {
    #[inline(always)]
    #[track_caller]
    pub(crate) fn lock_read(&self, nesting: Nesting, wait: &Wait<'_>, ty: LockType) -> Outcome<'_> {
        wait.check_cancelled()?;
        match self.try_read_fast() {
            Some(receipt) => Ok(receipt),
            None => {
                cold_path();
                self.read_slow(self, nesting, wait, ty)
            }
        }
    }

    /// The fast path. It may fail although the lock would admit the caller.
    // Inlined in a debug build, its locals would stay on the stack for the whole of a wait.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_read_fast(&self) -> Option<Receipt<'_>> {
        if Probe::TRACKS_HOLDS {
            return None;
        }
        let (caller, word) = (H::cached_caller()?, self.queue().word());
        let flags = Flags(word.tag());
        if !flags.is_quiet_for_reads() {
            cold_path();
            if !H::IS_REENTRANT && flags.is_quietly_sharded() {
                let shard = word.target()?.readers.shards()?.shard_of(caller.thread());
                if let Some(receipt) = self.try_read_in_shard(shard, caller) {
                    return Some(receipt);
                }
            }
            return self.try_read_busy(caller);
        }
        let counts = Counts::of(self.state());
        if counts.0 != Counts::NONE.0 {
            cold_path();
            return self.try_join_readers(counts, caller);
        } else if !self.try_take_free(Counts::READ, caller) {
            return None;
        }
        Some(Receipt::HOLDER)
    }

    /// The fast path of a lock that is not quiet. Threads that take turns find it hot and free.
    #[inline(never)]
    fn try_read_busy(&self, caller: Identity) -> Option<Receipt<'_>> {
        match self.try_take_hot(Counts::READ, caller) {
            true => Some(Receipt::HOLDER),
            false => self.try_read(caller),
        }
    }

    /// The fast path of a quiet lock that has `counts`. The holder's own nested read comes first.
    #[inline(never)]
    fn try_join_readers(&self, counts: Counts, caller: Identity) -> Option<Receipt<'_>> {
        if !counts.try_add_reader(self.state()) {
            return None;
        }
        Some(match self.holder().records_of(caller) {
            records @ 1..MAX_RECORDS => {
                self.holder().set(caller, records + 1);
                Receipt::HOLDER
            }
            _ => self.record_read(counts, caller, Entry::AtOnce),
        })
    }

    /// Makes one attempt that passes nobody, whatever the flags are.
    #[inline(never)]
    fn try_read(&self, caller: Identity) -> Option<Receipt<'_>> {
        if self.flags().has(WANTED) || !self.is_open_to(Mode::Shared) {
            return None;
        }
        self.try_read_sharded(caller).or_else(|| {
            let counts = Counts::of(self.state());
            (counts.try_add_reader(self.state()))
                .then(|| self.record_read(counts, caller, Entry::AtOnce))
        })
    }

    /// The rest of a read, after the fast path has failed. `lock` is this core, or the lock around it,
    /// which may invite the reader to pass the queued writers.
    #[inline(never)]
    #[track_caller]
    pub(crate) fn read_slow(
        &self,
        lock: &dyn Lock,
        nesting: Nesting,
        wait: &Wait<'_>,
        ty: LockType,
    ) -> Outcome<'_> {
        self.probe.before_call(Access::Read, ty, wait);
        let receipt = match self.try_read_unless_tried() {
            Some(receipt) => receipt,
            None => self.read_contended(lock, nesting, wait, ty)?,
        };
        self.probe.acquired(Access::Read, ty);
        Ok(receipt)
    }

    /// Makes the first attempt of a call that had no fast path, so that it counts as no collision.
    #[inline]
    fn try_read_unless_tried(&self) -> Option<Receipt<'_>> {
        (Probe::TRACKS_HOLDS || H::cached_caller().is_none()).then(|| self.try_read(H::caller()))?
    }

    #[inline]
    #[track_caller]
    fn read_contended(
        &self,
        lock: &dyn Lock,
        nesting: Nesting,
        wait: &Wait<'_>,
        ty: LockType,
    ) -> Outcome<'_> {
        let (caller, own) = (H::caller(), self.own_holds());
        let is_nested = nesting == Nesting::Enters && own != Counts::NONE;
        if let Some(outcome) = is_nested.then(|| self.read_nested(own, caller)).flatten() {
            return outcome;
        }
        let mut acquisition = Acquisition::new(lock, ty, Access::Read, wait);
        if own.writes() > 0 {
            acquisition.note_own_hold()?;
        }
        let watch = &mut Watch::new(&acquisition);
        watch.blocked();
        self.let_writer_go_first(wait);
        let receipt = Cell::new(Receipt::HOLDER);
        self.acquire(Access::Read, wait, watch, |attempt| {
            let must_wait =
                || !lock.invites(Access::Read) && self.holds_back(Mode::Shared, attempt);
            let outcome = self.add_read(caller, Entry::AfterCollision, must_wait);
            verdict(outcome, &receipt)
        })?;
        Ok(receipt.get())
    }

    /// Waits a moment for a writer that is about to enter. It then clears `WANTED`, in case that has stalled.
    fn let_writer_go_first(&self, wait: &Wait<'_>) {
        if !wait.is_try() {
            let is_awaited = || {
                self.flags().has(WANTED)
                    && self.is_open_to(Mode::Shared)
                    && spin::may_linger(self.policy().approach(), self.queue())
            };
            spin::until(spin::SPIN, || (!is_awaited()).then_some(()));
        }
        Flags::set(self.queue(), WANTED, false);
    }

    /// The rest of a read that enters as soon as no other thread writes, whatever the policy says.
    #[cold]
    #[inline(never)]
    #[track_caller]
    pub(crate) fn read_slow_past_writers(&self, wait: &Wait<'_>, ty: LockType) -> Outcome<'_> {
        self.probe.before_call(Access::RecursiveRead, ty, wait);
        let (caller, receipt) = (H::caller(), Cell::new(Receipt::HOLDER));
        let mut acquisition = Acquisition::new(self, ty, Access::RecursiveRead, wait);
        if self.own_holds().writes() > 0 {
            acquisition.note_own_hold()?;
        }
        let watch = &mut Watch::new(&acquisition);
        Flags::set(self.queue(), WANTED, false);
        // It queues ahead of the writers too, or a reader that came later could wait for it.
        let plan = self.policy().plan(Access::RecursiveRead);
        self.engine().acquire(plan, wait, watch, |_| {
            verdict(self.add_read(caller, Entry::AtOnce, || false), &receipt)
        })?;
        self.probe.acquired(Access::RecursiveRead, ty);
        Ok(receipt.get())
    }

    /// Reads or re-enters if that needs no wait, whatever the policy says. Returns whether it did.
    #[inline]
    #[track_caller]
    pub(crate) fn barge_read(&self, ty: LockType) -> bool {
        self.try_read_fast().is_some() || self.barge_read_slow(ty)
    }

    #[inline(never)]
    #[track_caller]
    fn barge_read_slow(&self, ty: LockType) -> bool {
        let is_granted = matches!(self.read_nested(self.own_holds(), H::caller()), Some(Ok(_)));
        if is_granted {
            self.probe.acquired(Access::RecursiveRead, ty);
        }
        is_granted
    }

    /// Adds a read hold, whoever is queued. Returns `None` if there is a writer, or if `is_withdrawn`,
    /// which is asked after each look at the state. The diagnostics are not told.
    pub(crate) fn try_read_unless(&self, is_withdrawn: impl Fn() -> bool) -> Option<Outcome<'_>> {
        self.add_read(H::caller(), Entry::AtOnce, is_withdrawn)
    }
}

/// Adding a hold.
impl<H: Holder> RwCore<H> {
    /// Adds a read to the caller's `own` holds, whoever is queued. Returns `None` if a write is in the way.
    fn read_nested(&self, own: Counts, caller: Identity) -> Option<Outcome<'_>> {
        if H::IS_REENTRANT && own.writes() > 0 {
            // All holds are the writer's, so its reads need no records.
            return Some((self.add_as_writer(own.reads(), Counts::READ)).map(|()| Receipt::HOLDER));
        }
        self.add_read(caller, Entry::AtOnce, || false)
    }

    /// Adds a read hold. Returns `None` if there is a writer, or if `must_wait`.
    #[inline]
    fn add_read(
        &self,
        caller: Identity,
        entry: Entry,
        must_wait: impl Fn() -> bool,
    ) -> Option<Outcome<'_>> {
        loop {
            let counts = Counts::of(self.state());
            if counts.writes() > 0 {
                return None;
            } else if counts.is_near_read_limit() && self.is_full_of_readers(counts) {
                return Some(Err(AcquireError::TooManyHolds));
            } else if must_wait() {
                return None;
            } else if let Some(receipt) = self.try_read_sharded(caller) {
                return Some(Ok(receipt));
            } else if counts.has_room_to_read() && counts.try_add(Counts::READ, self.state()) {
                return Some(Ok(self.record_read(counts, caller, entry)));
            }
        }
    }

    /// Records a read hold that was just added to `before`. If this turns the sharding on, the hold moves
    /// to a shard instead.
    #[inline(never)]
    fn record_read(&self, before: Counts, caller: Identity, entry: Entry) -> Receipt<'_> {
        let is_first = before == Counts::NONE;
        let records = match is_first {
            true => 0,
            false => self.holder().records_of(caller),
        };
        let is_later_reader = !is_first && records == 0;
        let has_collided = is_later_reader || entry == Entry::AfterCollision;
        if let Some(receipt) = self.note_read(caller, has_collided) {
            return receipt;
        }
        // On a sharded lock a signal handler could add a record between our load and our store, and keep
        // it by releasing our hold in a shard instead. A counter allows for that.
        let is_full = records == MAX_RECORDS || (records > 0 && self.flags().has(SHARDED));
        if is_later_reader || is_full {
            self.record_in_counter(caller, 1);
            return Receipt::COUNTER;
        }
        self.holder().set(caller, records + 1);
        Receipt::HOLDER
    }

    /// Records `reads` holds in a counter of the caller's.
    pub(super) fn record_in_counter(&self, caller: Identity, reads: u32) {
        let readers = &self.queue().inflate().readers;
        if !readers.is_anonymous() {
            readers.count(caller, reads as u16);
        }
    }
}

/// Releasing a hold.
impl<H: Holder> RwCore<H> {
    /// Keep this small: a guard's drop glue is inlined only if the compiler finds it cheap.
    #[inline(always)]
    pub(crate) fn release_read(&self, receipt: Receipt<'_>) {
        self.probe.releasing(Unlock::OneRead);
        if receipt.is_in_holder_word() {
            self.holder().erase_record();
            self.subtract_read();
        } else if let Some(shard) = receipt.shard() {
            shard.vacate();
            self.after_leaving_shard();
        } else {
            cold_path();
            self.release_counted_read();
        }
        Probe::released();
    }

    #[inline(never)]
    fn release_counted_read(&self) {
        self.try_erase_counted(H::caller());
        self.subtract_read();
    }

    /// Takes one hold off a counter of the caller's, and returns whether it had one.
    #[inline]
    pub(super) fn try_erase_counted(&self, caller: Identity) -> bool {
        (self.readers()).is_some_and(|readers| readers.uncount(caller))
    }

    /// Takes a read hold that is no longer recorded off the state.
    #[inline(always)]
    pub(super) fn subtract_read(&self) {
        Counts::READ.take_from(self.state());
        if !self.queue().is_idle() {
            cold_path();
            self.wake_after_read();
        }
    }

    /// Wakes the front if a waiter may now get in. A thread that has acquired since our release will
    /// come here in its turn, or wake the front itself. An upgrade may get in although its own reads are left.
    #[inline(never)]
    pub(super) fn wake_after_read(&self) {
        let may_enter = || !self.seems_to_have_readers() || self.is_upgrading();
        if self.queue().summary().needs_wake_up() && !self.has_writer() && may_enter() {
            self.engine().after_release(Released::Available);
        }
    }
}

/// Turns an attempt's outcome into the engine's terms, and keeps its receipt.
#[inline]
fn verdict<'a>(outcome: Option<Outcome<'a>>, receipt: &Cell<Receipt<'a>>) -> Verdict {
    match outcome.map(|outcome| outcome.map(|granted| receipt.set(granted))) {
        Some(Ok(())) => Verdict::Granted,
        Some(Err(error)) => Verdict::Refused(error),
        None => Verdict::Blocked,
    }
}
