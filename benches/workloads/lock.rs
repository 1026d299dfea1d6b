//! One interface over all the locks under test.

use super::ledger::Ledger;

/// A read-write lock around a [`Ledger`].
///
/// Every implementation is `#[inline(always)]`, so the adapter costs nothing and each lock's own
/// inlining hints decide the rest, as they would in a user's crate.
pub trait Lock: Sync {
    fn reading<R>(&self, section: impl FnOnce(&Ledger) -> R) -> R;
    fn writing<R>(&self, section: impl FnOnce(&Ledger) -> R) -> R;

    /// Runs `section` under a write hold that it may take again, on a lock that allows that.
    #[inline(always)]
    fn holding_write<R>(&self, section: impl FnOnce() -> R) -> R {
        self.writing(|_| section())
    }
}

/// A read-write lock around any data, or a mutex, whose readers exclude each other too.
pub trait Guarding<T>: Sync {
    fn shared<R>(&self, section: impl FnOnce(&T) -> R) -> R;
    fn exclusive<R>(&self, section: impl FnOnce(&mut T) -> R) -> R;
}

impl<L: Guarding<Ledger>> Lock for L {
    #[inline(always)]
    fn reading<R>(&self, section: impl FnOnce(&Ledger) -> R) -> R {
        self.shared(section)
    }

    #[inline(always)]
    fn writing<R>(&self, section: impl FnOnce(&Ledger) -> R) -> R {
        self.exclusive(|ledger| section(ledger))
    }
}

/// Implements [`Guarding`] for types whose two methods give a guard, after `.unwrap()` if any.
macro_rules! guarding {
    ($read:ident, $write:ident: $($lock:ty $(=> $unwrap:ident)?),+ $(,)?) => {$(
        impl<T: Send + Sync> Guarding<T> for $lock {
            #[inline(always)]
            fn shared<R>(&self, section: impl FnOnce(&T) -> R) -> R {
                section(&*self.$read()$(.$unwrap())?)
            }

            #[inline(always)]
            fn exclusive<R>(&self, section: impl FnOnce(&mut T) -> R) -> R {
                section(&mut *self.$write()$(.$unwrap())?)
            }
        }
    )+};
}

guarding! {
    read, write:
    aqs::RwLock<T> => unwrap,
    std::sync::RwLock<T> => unwrap,
    crossbeam_utils::sync::ShardedLock<T> => unwrap,
    parking_lot::RwLock<T>,
    parking_lot_012::RwLock<T>,
    usync::RwLock<T>,
}
guarding!(read, write: aqs::nonpoison::RwLock<T>);
#[cfg(aqs_earlier)]
guarding!(read, write: aqs_earlier::RwLock<T> => unwrap);

guarding! {
    lock, lock:
    aqs::Mutex<T> => unwrap,
    std::sync::Mutex<T> => unwrap,
    parking_lot::Mutex<T>,
    parking_lot_012::Mutex<T>,
}
guarding!(lock, lock: aqs::nonpoison::Mutex<T>);

impl Lock for aqs::ReentrantRwLock<Ledger> {
    #[inline(always)]
    fn reading<R>(&self, section: impl FnOnce(&Ledger) -> R) -> R {
        section(&self.read())
    }

    /// Pays for the checked borrow, as any real write does.
    #[inline(always)]
    fn writing<R>(&self, section: impl FnOnce(&Ledger) -> R) -> R {
        section(&self.write().borrow_mut())
    }

    #[inline(always)]
    fn holding_write<R>(&self, section: impl FnOnce() -> R) -> R {
        let _hold = self.write();
        section()
    }
}

/// parking_lot's lock, handed to the next waiter at every release.
#[derive(Default)]
pub struct FairlyReleased(parking_lot::RwLock<Ledger>);

impl Lock for FairlyReleased {
    #[inline(always)]
    fn reading<R>(&self, section: impl FnOnce(&Ledger) -> R) -> R {
        let guard = self.0.read();
        let result = section(&guard);
        parking_lot::RwLockReadGuard::unlock_fair(guard);
        result
    }

    #[inline(always)]
    fn writing<R>(&self, section: impl FnOnce(&Ledger) -> R) -> R {
        let guard = self.0.write();
        let result = section(&guard);
        parking_lot::RwLockWriteGuard::unlock_fair(guard);
        result
    }
}
