//! `Holds` without the feature, which leaves no byte in a lock and no instruction in a call.

use std::marker::PhantomData;

use super::holder::Holder;
use crate::diagnostics::deadlock::{Access, Hold, LockType};
use crate::synchronizer::Wait;

pub(crate) struct Holds;

#[must_use]
pub(crate) struct Take<'a>(PhantomData<&'a Holds>);

impl Holds {
    pub(crate) const fn new() -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn for_each(&self, _: impl FnMut(Holder)) {}

    #[inline(always)]
    pub(crate) fn begin(&self, _: Access, _: LockType, _: &Wait<'_>) -> Take<'_> {
        Take(PhantomData)
    }

    #[inline(always)]
    pub(crate) fn check_order_of_wait(&self, _: LockType) {}

    #[inline(always)]
    pub(crate) fn give_up(&self, _: LockType, _: u32) -> Take<'_> {
        Take(PhantomData)
    }

    #[inline(always)]
    pub(crate) fn change(&self, _: Hold, _: Hold) {}

    #[inline(always)]
    pub(crate) fn end_exclusive(&self) {}

    #[inline(always)]
    pub(crate) fn end_shared(&self) {}

    #[inline(always)]
    pub(crate) fn end_all(&self) {}
}

impl Take<'_> {
    #[inline(always)]
    pub(crate) fn record(self) {}
}

pub(crate) fn prefetch_variable() {}
