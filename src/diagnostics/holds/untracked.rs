//! `Holds` without the feature, which leaves no byte in a lock and no instruction in a call.

use super::taken::Taken;
use crate::locks::{Access, Hold, LockType, Unlock};
use crate::synchronizer::Wait;

pub(crate) struct Holds;

impl Holds {
    pub(crate) const fn new() -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) const fn made_here() -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn for_each(&self, _: impl FnMut(Taken)) {}

    #[inline(always)]
    pub(crate) fn check_order_of_call(&self, _: Access, _: LockType, _: &Wait<'_>) {}

    #[inline(always)]
    pub(crate) fn check_order_of_wait(&self, _: LockType) {}

    #[inline(always)]
    pub(crate) fn record(&self, _: Access, _: LockType) {}

    #[inline(always)]
    pub(crate) fn change(&self, _: Hold, _: Hold) {}

    #[inline(always)]
    pub(crate) fn erase(&self, _: Unlock) {}
}

pub(crate) fn read_variables() {}

#[inline(always)]
pub(crate) fn report_long_hold() {}
