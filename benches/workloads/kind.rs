//! Kinds of read-write lock, for programs that make many and guard data of their own.

use super::entrant::DropIn;
use super::lock::Guarding;

/// What a program may put behind a lock. The tests' faulty lock needs to clone it.
pub trait Data: Clone + Send + Sync + 'static {}

impl<T: Clone + Send + Sync + 'static> Data for T {}

/// A maker of locks of one type and policy.
pub trait Kind: Copy + 'static {
    type Lock<T: Data>: Guarding<T> + 'static;

    fn guard<T: Data>(self, data: T) -> Self::Lock<T>;
}

impl Kind for DropIn {
    type Lock<T: Data> = aqs::RwLock<T>;

    fn guard<T: Data>(self, data: T) -> Self::Lock<T> {
        self.lock(data)
    }
}

#[cfg(aqs_earlier)]
#[derive(Clone, Copy)]
pub struct Earlier(pub DropIn);

#[cfg(aqs_earlier)]
impl Kind for Earlier {
    type Lock<T: Data> = aqs_earlier::RwLock<T>;

    fn guard<T: Data>(self, data: T) -> Self::Lock<T> {
        self.0.earlier_lock(data)
    }
}

/// Defines the [`Kind`] of a lock that has no policy to choose.
macro_rules! kind {
    ($name:ident, $lock:ty) => {
        #[derive(Clone, Copy)]
        pub struct $name;

        impl Kind for $name {
            type Lock<T: Data> = $lock;

            fn guard<T: Data>(self, data: T) -> $lock {
                <$lock>::new(data)
            }
        }
    };
}

kind!(Nonpoison, aqs::nonpoison::RwLock<T>);
kind!(Std, std::sync::RwLock<T>);
kind!(ParkingLot, parking_lot::RwLock<T>);
kind!(ParkingLot012, parking_lot_012::RwLock<T>);
kind!(Usync, usync::RwLock<T>);
