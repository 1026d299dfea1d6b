//! A set that only grows, and that is searched without a write.
//!
//! It is a digital search tree: a value goes at the end of the path that the bits of its hash spell,
//! and a search tries each value on that path.

use crate::sys::OnceLink;

pub(super) struct Tree<T: 'static>(OnceLink<Node<T>>);

struct Node<T: 'static> {
    value: T,
    children: [Tree<T>; 2],
}

impl<T: Send + Sync> Tree<T> {
    pub(super) const fn new() -> Self {
        Self(OnceLink::new())
    }

    /// Returns the first value on the path of `hash` that `accept` takes.
    ///
    /// Where the path ends, it adds what `make` gives, or fails if that is nothing.
    #[inline]
    pub(super) fn find_or_add(
        &self,
        mut hash: u64,
        accept: impl Fn(&T) -> bool,
        make: impl Fn() -> Option<T>,
    ) -> Option<&'static T> {
        let mut tree = self;
        loop {
            let node = match tree.0.get() {
                Some(node) => node,
                None => tree.plant(make()?),
            };
            if accept(&node.value) {
                return Some(&node.value);
            }
            (tree, hash) = (&node.children[hash as usize % 2], hash.rotate_right(1));
        }
    }

    /// Makes `value` the root, unless another thread is first, and returns the root.
    #[cold]
    fn plant(&self, value: T) -> &'static Node<T> {
        let children = [Self::new(), Self::new()];
        let (Ok(root) | Err(root)) = self.0.set(Node { value, children });
        root
    }

    pub(super) fn for_each(&self, visit: &mut dyn FnMut(&'static T)) {
        if let Some(node) = self.0.get() {
            visit(&node.value);
            node.children.iter().for_each(|child| child.for_each(visit));
        }
    }
}
