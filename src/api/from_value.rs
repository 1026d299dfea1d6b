//! The traits that every lock with data has.

/// Gives `$lock` the two traits that stand for its `new`.
macro_rules! from_value {
    ($lock:ident) => {
        impl<T: Default> Default for $lock<T> {
            #[track_caller]
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T> From<T> for $lock<T> {
            #[track_caller]
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }
    };
}
pub(super) use from_value;
