//! The traits of `lock_api` 0.5 on the raw locks. The patch for parking_lot 0.13 has this folder too.
//!
//! The caller of a macro has `raw`, `Wait`, its type of `Guard` and a function
//! `before_wait` in scope. That is run before each call that can wait for ever.

mod mutex;
mod rwlock;

pub(crate) use mutex::{implement_condvar, implement_mutex};
pub(crate) use rwlock::{giving_up_on_panic, implement_rwlock};

/// Defines `$bump`, which does nothing while nobody waits. Otherwise it must end with the hold, even if
/// taking that back panics.
macro_rules! bump {
    ($bump:ident: $unlock_fair:ident, $trait:ident::$lock:ident) => {
        #[inline]
        #[track_caller]
        unsafe fn $bump(&self, _: &mut Guard) {
            if self.0.must_bump() {
                // SAFETY: The caller has the hold.
                unsafe { self.$unlock_fair(Guard::new()) };
                let abort = raw::AbortOnDrop;
                let _hold = lock_api::$trait::$lock(self);
                std::mem::forget(abort);
            }
        }
    };
}
pub(crate) use bump;
