//! What the API tells a lock about itself, with each call.

use std::{any, fmt};

use super::tenure::{Tenure, TenureMarker, ThreadTenure};

/// The public type of a lock. It is one word, which a call needs only once it has left the fast path.
#[derive(Clone, Copy)]
pub(crate) struct LockType(&'static (fn() -> &'static str, Tenure));

impl LockType {
    #[inline(always)]
    pub(crate) const fn of<T: ?Sized>() -> Self {
        Self::with_tenure::<T, ThreadTenure>()
    }

    #[inline(always)]
    pub(crate) const fn with_tenure<T: ?Sized, M: TenureMarker>() -> Self {
        Self(const { &(any::type_name::<T>, M::TENURE) })
    }

    pub(crate) fn tenure(self) -> Tenure {
        self.0.1
    }

    /// Equal for two types only if they have the same name. One type can have several.
    pub(crate) fn address(self) -> usize {
        self.0.0 as usize
    }

    pub(crate) fn full_name(self) -> &'static str {
        self.0.0()
    }

    /// The one word that it is.
    #[cfg(any(feature = "track_holds", aqs_loom))]
    pub(crate) fn expose(self) -> usize {
        std::ptr::from_ref(self.0).expose_provenance()
    }

    /// # Safety
    ///
    /// `word` must come from [`expose`](Self::expose), in this copy of the crate.
    #[cfg(any(feature = "track_holds", aqs_loom))]
    #[inline]
    pub(crate) unsafe fn from_exposed(word: usize) -> Self {
        // SAFETY: It is the address of a constant.
        Self(unsafe { &*std::ptr::with_exposed_provenance(word) })
    }

    /// The pieces of the name that are left without its paths.
    pub(crate) fn pieces(self) -> impl Iterator<Item = &'static str> {
        let is_separator = |c: char| !(c.is_alphanumeric() || "_:{}".contains(c));
        let paths = self.full_name().split_inclusive(is_separator);
        paths.map(|path| {
            &path[path
                .bytes()
                .rposition(|it| it == b':')
                .map_or(0, |at| at + 1)..]
        })
    }
}

/// Shows the name without its paths, as in `RwLock<Vec<Entry>>`.
impl fmt::Display for LockType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.pieces().try_for_each(|piece| f.write_str(piece))
    }
}
