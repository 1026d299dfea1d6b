//! How much follows from knowing which thread took a hold.

/// Which threads may release a lock's holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tenure {
    /// Only the thread that took them. A call that conflicts with its own thread's holds is refused.
    Thread,
    /// Any thread, though few programs do that. A call that seems to wait for its own thread may be
    /// right to, so it is failed only when it has waited as long as for any other deadlock.
    Transferable,
    /// Any thread, and guards are `Send`. No call is failed because of who took a hold.
    Sendable,
}
