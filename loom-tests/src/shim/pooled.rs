//! The pool's references, in a form that a model can use by itself.

use std::fmt;

use super::Layer;
use super::cell::Cell;
use crate::sys::pool::{LabelledLink, Link, Pool, Pooled, Ref};

struct Number(Cell<u32>);

impl Pooled for Number {
    const LINKS: Layer = Layer::Pool;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Number> = Pool::new();
        &POOL
    }
}

/// A reference to a pooled number, which does not come from a link.
#[allow(missing_debug_implementations, reason = "only models see it")]
pub struct PooledNumber(Ref<Number>);

impl PooledNumber {
    /// Puts `value` in the pool.
    pub fn new(value: u32) -> Self {
        Self(Ref::new(Number(Cell::new(value))))
    }
}

/// A link to a pooled number. A race on the number, or a use after its drop, fails the model.
pub struct PooledLink(Link<Number>);

impl PooledLink {
    /// Creates a link to `value`.
    pub fn new(value: u32) -> Self {
        let link = Self::default();
        link.store(value);
        link
    }

    /// Reads the number, unless the link has been cut.
    pub fn get(&self) -> Option<u32> {
        self.0.load().map(|number| number.0.get())
    }

    /// Points the link at a new number, unless it has been cut.
    pub fn store(&self, value: u32) {
        let new = Ref::new(Number(Cell::new(value)));
        while !self.0.replace(self.0.load().as_ref(), Some(new.clone())) && !self.0.is_frozen() {}
    }

    /// Points the link at `new` if it points at `current`, and returns whether it did.
    pub fn replace(&self, current: Option<&PooledNumber>, new: Option<&PooledNumber>) -> bool {
        self.0
            .replace(current.map(|it| &it.0), new.map(|it| it.0.clone()))
    }

    /// Cuts the link, and reads the number that it had.
    pub fn cut(&self) -> Option<u32> {
        self.0.cut().map(|number| number.0.get())
    }
}

impl Default for PooledLink {
    fn default() -> Self {
        Self(Link::null())
    }
}

/// A labelled link to a pooled number.
#[allow(missing_debug_implementations, reason = "only models see it")]
pub struct PooledAnchor(LabelledLink<Number>);

impl Default for PooledAnchor {
    fn default() -> Self {
        Self(LabelledLink::new())
    }
}

impl PooledAnchor {
    /// Creates a link with `label`.
    pub fn labelled(label: u64) -> Self {
        let anchor = Self::default();
        assert!(anchor.0.relabel(0, label));
        anchor
    }

    /// Reads the label.
    pub fn label(&self) -> u64 {
        self.0.label()
    }

    /// Attaches a new number, where the link has `label`.
    pub fn attach_new(&self, label: u64) {
        assert!(self.0.attach(label, Ref::new(Number(Cell::new(0)))));
    }

    /// Puts `number` in place of the label zero, and returns whether it did.
    pub fn attach(&self, number: &PooledNumber) -> bool {
        self.0.attach(0, number.0.clone())
    }

    /// Detaches `number`, and returns whether it was attached.
    pub fn detach_known(&self, number: &PooledNumber) -> bool {
        let is_attached = self.0.has_target();
        self.0.detach(number.0.clone());
        is_attached
    }

    /// Detaches the number, and reads it.
    pub fn detach(&self) -> Option<u32> {
        let number = self.0.load().ok()?;
        let value = number.0.get();
        self.0.detach(number);
        Some(value)
    }

    /// Touches the target without counting a reference, and returns whether there was one.
    pub fn peek(&self) -> bool {
        self.0.peek().is_some()
    }
}

impl fmt::Debug for PooledLink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PooledLink").finish_non_exhaustive()
    }
}
