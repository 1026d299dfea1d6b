//! The pool's references, in a form that a model can use by itself.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;

use super::Layer;
use super::cell::Cell;
use crate::sys::pool::{Link, OnceRef, Pool, Pooled, Ref};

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

/// A reference to a pooled number that is set once, with a tag.
#[allow(missing_debug_implementations, reason = "only models see it")]
pub struct PooledOnce(OnceRef<Number, 8>);

impl Default for PooledOnce {
    fn default() -> Self {
        Self(OnceRef::new(0))
    }
}

impl PooledOnce {
    /// Reads the number, if there is one.
    pub fn get(&self) -> Option<u32> {
        self.0.get().map(|number| number.0.get())
    }

    /// Reads the number, which is `value` if there was none.
    pub fn get_or_init(&self, value: u32) -> u32 {
        self.0.get_or_init(|| Number(Cell::new(value))).0.get()
    }

    /// Adds one to the tag, and returns what it was.
    pub fn count(&self) -> u32 {
        let counted = self.0.update_tag(Relaxed, |tag| Some(tag + 1));
        counted.expect("the change never declines")
    }
}

impl fmt::Debug for PooledLink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PooledLink").finish_non_exhaustive()
    }
}
