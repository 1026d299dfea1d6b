//! Picks the next call, from those that a thread is in a position to make.

use aqs::Mode::{self, Exclusive, Shared};
use aqs::Policy;
use fastrand::Rng;

use crate::op::{Holds, Kind, Limit, Op, Outcome};
use crate::spec::Model;

pub fn pick(model: &Model, who: usize, rng: &mut Rng) -> Op {
    loop {
        let op = any_op(rng);
        if is_possible(model, who, op) && can_be_ended(model, op) && is_decidable(model, op) {
            let is_nesting =
                model.threads[who].holds != Holds::NONE && matches!(op, Op::Acquire(..));
            // Holds would pile up, and the lock seldom change hands.
            if !is_nesting || rng.u8(..3) == 0 {
                return op;
            }
        }
    }
}

fn any_op(rng: &mut Rng) -> Op {
    use Limit::{Brief, Cancelled, Distant, Never, Token, Try, Zero};
    let limits = [
        Try, Try, Zero, Brief, Cancelled, Never, Never, Distant, Token, Token, Token,
    ];
    let limit = rng.choice(limits).unwrap();
    let mut any_mode = || rng.choice([Shared, Exclusive]).unwrap();
    let (mode, other) = (any_mode(), any_mode());
    match rng.u8(..100) {
        0..34 => Op::Acquire(mode, limit),
        34..52 => Op::Release(mode),
        52..58 => Op::Upgrade(limit),
        58..62 => Op::Downgrade,
        62..76 => Op::Race {
            held: mode,
            wanted: other,
            limit: rng.choice([Try, Zero]).unwrap(),
            keeps: rng.bool(),
        },
        76..80 => Op::Burst,
        80 => Op::Forget(mode),
        81..84 => Op::Look,
        84..88 => Op::Increment,
        88..96 => Op::Wait(limit),
        96..99 => Op::NotifyOne,
        _ => Op::NotifyAll,
    }
}

/// Whether the lock's interface has the call, and the thread the guards for it.
fn is_possible(model: &Model, who: usize, op: Op) -> bool {
    let thread = &model.threads[who];
    let has_guard = |mode: Mode| thread.guards(mode) > 0;
    let is_raw = model.kind == Kind::Raw;
    match op {
        Op::Acquire(Shared, _) | Op::Race { wanted: Shared, .. } | Op::Downgrade | Op::Burst
            if !model.kind.has_readers() =>
        {
            false
        }
        // The plain methods panic where the others fail.
        Op::Acquire(_, Limit::Never) => {
            let replies = model.after(who, op)[0].take_replies();
            replies.iter().all(|reply| reply.outcome == Outcome::Done)
        }
        Op::Upgrade(Limit::Try) | Op::Wait(Limit::Try) => false,
        Op::Upgrade(_) => model.kind == Kind::DropIn && has_guard(Shared),
        Op::Release(mode) => is_raw || has_guard(mode),
        Op::Downgrade => has_guard(Exclusive),
        Op::Race { held, .. } => has_guard(held) && thread.holds.reads + thread.holds.writes == 1,
        Op::Forget(mode) => !is_raw && has_guard(mode),
        Op::Look => !is_raw && (has_guard(Shared) || has_guard(Exclusive)),
        Op::Increment => !is_raw && has_guard(Exclusive),
        Op::Wait(_) => is_raw || has_guard(Exclusive),
        Op::Acquire(..) | Op::Burst | Op::NotifyOne | Op::NotifyAll => true,
    }
}

/// Whether a hold that is never released would strand no thread.
pub fn may_leak(model: &Model) -> bool {
    let is_cancellable = |limit| limit == Limit::Token;
    let mut calls = model.threads.iter().filter_map(|thread| thread.pending);
    !model.has_condition_waiters() && calls.all(is_cancellable)
}

/// Whether the case can still be brought to an end with no thread blocked.
fn can_be_ended(model: &Model, op: Op) -> bool {
    let has_leaked = (model.threads.iter()).any(|thread| thread.forgotten != Holds::NONE);
    match op {
        Op::Forget(_) => may_leak(model),
        Op::Acquire(_, limit) | Op::Upgrade(limit) if limit.blocks() => {
            !has_leaked || limit == Limit::Token
        }
        Op::Wait(_) => !has_leaked,
        _ => true,
    }
}

/// Whether the step's replies show when it is over. A preference is weighed at the moment a woken
/// thread tries, so these calls could leave one in the middle of a try that still counts.
fn is_decidable(model: &Model, op: Op) -> bool {
    match (op, model.policy) {
        (Op::Race { keeps, .. }, Policy::WriterPreferred | Policy::ReaderPreferred) => !keeps,
        (Op::Wait(Limit::Zero | Limit::Brief), Policy::WriterPreferred) => {
            !matches!(model.view().queue.first(), Some((_, Shared)))
        }
        _ => true,
    }
}
