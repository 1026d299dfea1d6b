//! The layers in which the models check the queue.

/// The layers of the queue, from the bottom. A model explores the steps of one layer and of those
/// above it, and leaves the lower ones to their own models. Real threads ignore this.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(unreachable_pub, reason = "the models name it")]
pub enum Layer {
    /// Reference counts and free lists.
    Pool,
    /// The links between nodes.
    List,
    /// Everything else.
    Queue,
}
