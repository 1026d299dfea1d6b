//! The drop-in's write hold, and the poisoning that it does.

use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{LockResult, PoisonError};
use std::thread;

use crate::platform::shim::AtomicBool;
use crate::primitives::guard::{ReadHold, ThreadBound};
use crate::rw::RwCore;

/// A lock's poison flag. The lock orders its uses.
#[derive(Clone, Copy)]
pub(super) struct Poison<'a>(&'a AtomicBool);

impl<'a> Poison<'a> {
    #[inline]
    pub(super) fn of(core: &'a RwCore) -> Self {
        Self(core.spare_flag())
    }

    #[inline]
    pub(super) fn is_set(self) -> bool {
        self.0.load(Relaxed)
    }

    #[inline]
    pub(super) fn clear(self) {
        self.0.store(false, Relaxed);
    }

    #[inline]
    pub(super) fn report<T>(self, value: T) -> LockResult<T> {
        if self.is_set() {
            Err(PoisonError::new(value))
        } else {
            Ok(value)
        }
    }
}

/// A lock's only hold, a write hold. Released on drop.
pub(super) struct WriteHold<'a> {
    core: &'a RwCore,
    /// A panic that was already under way when the hold was taken does not poison.
    was_panicking: bool,
    _thread: ThreadBound,
}

impl<'a> WriteHold<'a> {
    /// # Safety
    ///
    /// The only hold on `core` must be a write hold of the calling thread that nothing else will
    /// release.
    #[inline]
    pub(super) unsafe fn adopt(core: &'a RwCore) -> Self {
        Self {
            core,
            was_panicking: thread::panicking(),
            _thread: ThreadBound::HERE,
        }
    }

    #[inline]
    pub(super) fn core(&self) -> &'a RwCore {
        self.core
    }

    /// As in std, this does not poison.
    #[inline]
    pub(super) fn downgrade(self) -> ReadHold<'a> {
        let core = ManuallyDrop::new(self).core;
        let receipt = core.downgrade_sole_write();
        // SAFETY: The write hold has become a read hold, and its destructor will not run.
        unsafe { ReadHold::adopt(core, receipt) }
    }
}

impl Drop for WriteHold<'_> {
    #[inline]
    fn drop(&mut self) {
        if !self.was_panicking && thread::panicking() {
            Poison::of(self.core).0.store(true, Relaxed);
        }
        self.core.release_sole_write();
    }
}
