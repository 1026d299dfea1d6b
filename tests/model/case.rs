//! One case: a random sequence of steps.

use aqs::{Mode, Policy};
use fastrand::Rng;

use crate::choice;
use crate::locks::Lock;
use crate::op::{Holds, Limit, Op};
use crate::spec::{Model, Thread};
use crate::stage::Stage;

const STEPS: usize = 100;

pub fn run<L: Lock>(policy: Policy, seed: u64) {
    let mut rng = Rng::with_seed(seed);
    // One case in ten has room for more queued readers than the library wakes at once.
    let threads = if rng.u8(..10) == 0 {
        14
    } else {
        rng.usize(2..=6)
    };
    let mut stage = Stage::<L>::new(policy, threads);
    for _ in 0..STEPS {
        step(&mut stage, &mut rng);
    }
    unblock(&mut stage);
    while release_one(&mut stage) {}
    stage.close();
}

fn threads(model: &Model, is_wanted: impl Fn(&Thread) -> bool) -> Vec<usize> {
    let is_wanted = |&who: &usize| !model.threads[who].has_exited && is_wanted(&model.threads[who]);
    (0..model.threads.len()).filter(is_wanted).collect()
}

fn idle(model: &Model) -> Vec<usize> {
    threads(model, |thread| thread.pending.is_none())
}

fn cancellable(model: &Model) -> Vec<usize> {
    threads(model, |thread| thread.pending == Some(Limit::Token))
}

fn step<L: Lock>(stage: &mut Stage<L>, rng: &mut Rng) {
    let model = &stage.model;
    let has_leaked = model.threads.iter().any(|one| one.forgotten != Holds::NONE);
    let roll = rng.u8(..100);
    if let (0..8, Some(who)) = (roll, rng.choice(cancellable(model))) {
        return stage.cancel(who);
    }
    match (roll, rng.choice(idle(model))) {
        (8, _) => {
            unblock(stage);
            stage.move_lock();
        }
        // A leaked hold keeps most calls out, so such a lock is soon replaced.
        (9..20, _) if roll == 9 || has_leaked => {
            unblock(stage);
            stage.replace_lock();
        }
        (20, Some(who)) if choice::may_leak(model) => stage.exit(who),
        (_, Some(who)) => {
            let op = choice::pick(model, who, rng);
            // Someone has to be left to notify.
            if !matches!(op, Op::Wait(_))
                || model.view().sleepers.len() + 1 < threads(model, |_| true).len()
            {
                stage.call(who, op);
            }
        }
        (_, None) => unblock(stage),
    }
}

/// Takes steps until no thread is blocked.
fn unblock<L: Lock>(stage: &mut Stage<L>) {
    while !threads(&stage.model, |thread| thread.pending.is_some()).is_empty() {
        if release_one(stage) {
            continue;
        }
        match cancellable(&stage.model).first() {
            Some(&who) => stage.cancel(who),
            None => {
                assert!(
                    !stage.model.view().sleepers.is_empty(),
                    "the case cannot end"
                );
                stage.call(idle(&stage.model)[0], Op::NotifyOne);
            }
        }
    }
}

/// Releases some hold, and returns whether there was one to release.
fn release_one<L: Lock>(stage: &mut Stage<L>) -> bool {
    let model = &stage.model;
    let mut holds =
        (idle(model).into_iter()).flat_map(|who| [(who, Mode::Shared), (who, Mode::Exclusive)]);
    let found = holds.find(|&(who, mode)| model.threads[who].guards(mode) > 0);
    found
        .inspect(|&(who, mode)| stage.call(who, Op::Release(mode)))
        .is_some()
}
