//! Random lock programs, against an exact model of who waits for whom.
//!
//! Each step gives one thread one call, and lasts until the model has no cycle and finds all open
//! calls blocked. So a missed deadlock hangs a step. Each report must be a cycle that the model had
//! during its victim's call, and only its victim may fail. No other call in the cycle may be better able
//! to. A victim that cannot fail releases its other locks in the handler. `AQS_SEED` replays a case.

use std::cell::RefCell;
use std::collections::HashMap;
use std::env;
use std::rc::Rc;
use std::sync::mpsc::{Receiver, Sender, channel};

use aqs::deadlock::Deadlock;
use aqs::{CancelToken, OsThread, Policy, Wait};
use fastrand::Rng;

use crate::harness::*;
use crate::support::{Setup, eventually};

const CASES: u64 = 300;
const STEPS: usize = 40;

/// A hold that a thread has, or asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Claim {
    thread: usize,
    lock: usize,
    op: Op,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Call {
    claim: Claim,
    is_upgrade: bool,
    is_cancellable: bool,
    has_wait: bool,
    /// Its place in the queue.
    rank: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Edge {
    Hold,
    Queue,
}

#[derive(Clone, Debug)]
struct Model {
    locks: Vec<(Family, Setup)>,
    /// A thread's holds on a lock are in the order in which it took them.
    holds: Vec<Claim>,
    calls: Vec<Call>,
}

impl Model {
    fn own(&self, thread: usize, lock: usize) -> Vec<Op> {
        let holds = self
            .holds
            .iter()
            .filter(|it| (it.thread, it.lock) == (thread, lock));
        holds.map(|hold| hold.op).collect()
    }

    fn call_of(&self, thread: usize) -> Option<&Call> {
        self.calls.iter().find(|call| call.claim.thread == thread)
    }

    fn calls_on(&self, lock: usize) -> impl Iterator<Item = &Call> {
        self.calls
            .iter()
            .filter(move |call| call.claim.lock == lock)
    }

    fn exit(&self, call: &Call) -> Exit {
        let bans = |hold: &Claim| {
            hold.thread == call.claim.thread && self.locks[hold.lock].0.bans_panic(hold.op)
        };
        let family = self.locks[call.claim.lock].0;
        family.exit(call.is_upgrade, call.has_wait, self.holds.iter().any(bans))
    }

    fn blockers(&self, call: &Call) -> Vec<(usize, Edge)> {
        let Claim { thread, lock, op } = call.claim;
        let holders: Vec<_> = (self.holds.iter())
            .filter(|hold| hold.lock == lock && hold.thread != thread && hold.op.conflicts_with(op))
            .map(|hold| (hold.thread, Edge::Hold))
            .collect();
        let (family, Setup { policy, .. }) = self.locks[lock];
        let passes = op == Op::Write
            || policy == Policy::ReaderPreferred
            || (family, op) == (Family::Recursive, Op::Read)
            || !self.own(thread, lock).is_empty();
        if passes || !holders.is_empty() {
            return holders;
        }
        (self
            .calls_on(lock)
            .filter(|other| other.claim.op == Op::Write))
        .filter(|writer| policy == Policy::WriterPreferred || writer.rank < call.rank)
        .map(|writer| (writer.claim.thread, Edge::Queue))
        .collect()
    }

    /// Strikes out the calls that wait for no other that is left. Those of a cycle remain.
    fn has_cycle(&self) -> bool {
        let mut stuck: Vec<_> = self.calls.iter().filter(|it| !it.is_cancellable).collect();
        for _ in 0..self.calls.len() {
            let threads: Vec<_> = stuck.iter().map(|call| call.claim.thread).collect();
            stuck.retain(|call| self.blockers(call).iter().any(|by| threads.contains(&by.0)));
        }
        !stuck.is_empty()
    }

    /// The edges from each of `threads` to the next, if they are a deadlock.
    fn edges(&self, threads: &[usize]) -> Option<Vec<Edge>> {
        let edge = |(&thread, &next): (&usize, &usize)| {
            let call = self.call_of(thread).filter(|call| !call.is_cancellable)?;
            Some(self.blockers(call).into_iter().find(|by| by.0 == next)?.1)
        };
        (threads.iter().zip(threads.iter().cycle().skip(1)))
            .map(edge)
            .collect()
    }

    /// Whether the call would not be refused out of hand, nor get another refused. Nor may it become a
    /// victim that cannot fail, in a cycle through a hold that it needs for the call.
    fn allows(&self, call: Call) -> bool {
        let Call {
            claim, is_upgrade, ..
        } = call;
        let (family, own) = (self.locks[claim.lock].0, self.own(claim.thread, claim.lock));
        let has_rival = (self.calls_on(claim.lock))
            .any(|other| !self.own(other.claim.thread, claim.lock).is_empty());
        let cannot_fail = |call: &Call| self.exit(call) == Exit::None;
        match (claim.op, &own[..]) {
            (op, [_, ..])
                if op != Op::Read
                    && !own.contains(&Op::Write)
                    && cannot_fail(&call)
                    && self.calls_on(claim.lock).any(cannot_fail) =>
            {
                false
            }
            (_, own) if is_upgrade => {
                !has_rival && family.upgradable().is_some_and(|op| own == [op])
            }
            (_, []) => true,
            (Op::Write, own) => family.reenters_writes() && own.contains(&Op::Write),
            (Op::Read, own) => !own.contains(&Op::Write),
            (Op::Upgradable, own) => !has_rival && own.iter().all(|&op| op == Op::Read),
        }
    }

    fn remove_last_hold(&mut self, thread: usize, lock: usize) {
        let last = (self.holds.iter()).rposition(|it| (it.thread, it.lock) == (thread, lock));
        self.holds.remove(last.unwrap());
    }
}

enum Order {
    Call(Call, Option<Wait<'static>>, Exit),
    Release(usize),
}

enum Event {
    /// The handler is about to release the thread's holds on all the other locks.
    BacksOut,
    Ended(Result<(), Refusal>),
}

type Reply = (usize, Event);

fn obey(thread: usize, locks: &[Lock], orders: Receiver<Order>, replies: &Sender<Reply>) {
    let holds: Rc<[RefCell<Vec<Hold>>]> = locks.iter().map(|_| RefCell::default()).collect();
    let make = |call: Call, wait| {
        let own = &holds[call.claim.lock];
        let hold = match call.is_upgrade {
            true => own.borrow_mut().pop().unwrap().upgrade(wait),
            false => locks[call.claim.lock].take(call.claim.op, wait),
        };
        hold.map(|hold| own.borrow_mut().push(hold))
    };
    for order in orders {
        let outcome = match order {
            Order::Release(lock) => {
                holds[lock].borrow_mut().pop();
                Ok(())
            }
            Order::Call(call, wait, Exit::None) => {
                let (holds, replies) = (holds.clone(), replies.clone());
                let back_out = move || {
                    _ = replies.send((thread, Event::BacksOut));
                    let others = (0..holds.len()).filter(|&lock| lock != call.claim.lock);
                    others.for_each(|lock| holds[lock].borrow_mut().clear());
                };
                backing_out(back_out, || make(call, wait))
            }
            Order::Call(call, wait, _) => make(call, wait),
        };
        _ = replies.send((thread, Event::Ended(outcome)));
    }
}

/// How many deadlocks were ended by each kind of victim, and last by a pass.
type Endings = [usize; 4];

struct Case<'a> {
    scene: &'a Scene,
    model: Model,
    token: &'static CancelToken,
    threads: Vec<(Sender<Order>, Actor<()>)>,
    replies: Receiver<Reply>,
    ended: &'a mut Endings,
    /// The states of earlier steps that had a cycle.
    earlier: Vec<Model>,
    /// The last call of each thread.
    last_calls: HashMap<usize, Call>,
}

impl Case<'_> {
    fn step(&mut self, rng: &mut Rng, rank: usize) {
        let (thread, lock) = (
            rng.usize(..self.threads.len()),
            rng.usize(..self.model.locks.len()),
        );
        if self.model.call_of(thread).is_some() {
            return;
        }
        let (family, has_hold) = (
            self.model.locks[lock].0,
            !self.model.own(thread, lock).is_empty(),
        );
        if has_hold && rng.bool() {
            self.model.remove_last_hold(thread, lock);
            self.threads[thread].0.send(Order::Release(lock)).unwrap();
            return self.settle(Some(thread));
        }
        let is_upgrade = has_hold && rng.bool();
        // Mostly reads, so that many threads get a hold before they block.
        let ops = family.ops().iter().chain(&family.ops()[..1]);
        let op = *rng.choice(ops.collect::<Vec<_>>()).unwrap();
        let writers =
            (self.model.calls_on(lock)).filter(|it| is_upgrade && it.claim.op == Op::Write);
        let is_cancellable = family.takes_waits() && rng.u8(..8) == 0;
        let call = Call {
            claim: Claim {
                thread,
                lock,
                op: if is_upgrade { Op::Write } else { op },
            },
            is_upgrade,
            is_cancellable,
            has_wait: is_cancellable || rng.bool(),
            // An upgrade takes the place of the first writer.
            rank: writers.map(|writer| writer.rank).min().unwrap_or(rank),
        };
        if self.model.allows(call) {
            let wait = match call.is_cancellable {
                true => Some(FOREVER.cancel_on(self.token)),
                false => call.has_wait.then_some(FOREVER),
            };
            self.model.calls.push(call);
            self.last_calls.insert(thread, call);
            self.threads[thread]
                .0
                .send(Order::Call(call, wait, self.model.exit(&call)))
                .unwrap();
            self.settle(None);
        }
    }

    /// Follows the threads until they are at rest, and `releaser` has replied.
    fn settle(&mut self, mut releaser: Option<usize>) {
        let (mut history, mut failed) = (vec![self.model.clone()], Vec::new());
        let mut reports = Vec::new();
        eventually(|| {
            while let Ok((thread, event)) = self.replies.try_recv() {
                let Event::Ended(outcome) = event else {
                    let wanted = self.model.call_of(thread).unwrap().claim.lock;
                    (self.model.holds).retain(|hold| hold.thread != thread || hold.lock == wanted);
                    failed.push((thread, None));
                    history.push(self.model.clone());
                    continue;
                };
                if releaser.take_if(|releaser| *releaser == thread).is_none() {
                    self.conclude(thread, outcome.is_ok());
                    failed.extend(outcome.err().map(|refusal| (thread, Some(refusal))));
                    history.push(self.model.clone());
                }
            }
            reports.extend(self.scene.reports());
            let victims = reports.iter().filter(|it| !is_for_a_pass(it)).count();
            let is_blocked = |call: &Call| {
                !self.model.blockers(call).is_empty()
                    && is_listed(self.threads[call.claim.thread].1.id())
            };
            releaser.is_none()
                && failed.len() >= victims
                && !self.model.has_cycle()
                && self.model.calls.iter().all(is_blocked)
        });
        history.append(&mut self.earlier);
        for report in &reports {
            self.judge(report, &history, &mut failed);
        }
        history.retain(Model::has_cycle);
        self.earlier = history;
        assert_eq!(failed, [], "no report explains these");
    }

    fn conclude(&mut self, thread: usize, is_granted: bool) {
        let call = *self.model.call_of(thread).unwrap();
        self.model.calls.retain(|call| call.claim.thread != thread);
        if call.is_upgrade {
            self.model.remove_last_hold(thread, call.claim.lock);
        }
        self.model.holds.extend(is_granted.then_some(call.claim));
    }

    fn judge(
        &mut self,
        report: &Deadlock,
        history: &[Model],
        failed: &mut Vec<(usize, Option<Refusal>)>,
    ) {
        let ids: HashMap<OsThread, usize> =
            (self.threads.iter().map(|it| it.1.id())).zip(0..).collect();
        let threads: Vec<_> = (report.threads().iter())
            .map(|it| ids[&it.thread()])
            .collect();
        // Where two cycles share a thread, one victim can end both while the other is on its way to the
        // handler. The step may then be over, but that victim is still in the same call.
        let call = self.last_calls[&threads[0]];
        let history = Vec::from_iter(history.iter().filter(|it| it.calls.contains(&call)));
        let found = history
            .iter()
            .find_map(|model| Some((model, model.edges(&threads)?)));
        let (model, edges) = found.unwrap_or_else(|| panic!("a false {report}\n{history:#?}"));
        if edges[0] == Edge::Queue {
            self.ended[3] += 1;
            return;
        }
        assert!(
            !edges.contains(&Edge::Queue),
            "passing would have ended this {report}"
        );
        let victim = failed.iter().position(|(thread, _)| *thread == threads[0]);
        let (_, refusal) = failed.remove(victim.expect("the victim fails or backs out"));
        let exit = match &refusal {
            None => Exit::None,
            Some(Refusal::Panic(_)) => Exit::Panic,
            Some(Refusal::Error(_)) => Exit::Error,
        };
        assert!(refusal.iter().all(|it| it.is_for(report)), "{refusal:?}");
        // Another victim of this step may have backed out, and so lifted its ban, in the meantime.
        let is_best = |model: &Model| {
            let exits = threads
                .iter()
                .map(|&it| Some(model.exit(model.call_of(it)?)));
            model.edges(&threads).is_some() && exits.max() == Some(Some(exit))
        };
        assert!(
            history.iter().copied().any(is_best),
            "{exit:?} in {report}\n{model:#?}"
        );
        self.ended[exit as usize] += 1;
    }
}

fn run(scene: &Scene, seed: u64, ended: &mut Endings) {
    let rng = &mut Rng::with_seed(seed);
    let setups: Vec<_> = Setup::all().collect();
    let kinds: Vec<_> = (0..rng.usize(2..=3))
        .map(|_| {
            (
                rng.choice(Family::ALL).unwrap(),
                *rng.choice(&setups).unwrap(),
            )
        })
        .collect();
    let locks: &[_] = leak(Vec::from_iter(
        kinds
            .iter()
            .map(|&(family, setup)| Lock::new(family, setup)),
    ));
    let (reply, replies) = channel();
    let threads = (0..rng.usize(2..=6)).map(|thread| {
        let ((order, orders), reply) = (channel(), reply.clone());
        let name = format!("AQS_SEED={seed}/{thread}");
        (
            order,
            Actor::spawn(&name, move || obey(thread, locks, orders, &reply)),
        )
    });
    let mut case = Case {
        scene,
        model: Model {
            locks: kinds,
            holds: Vec::new(),
            calls: Vec::new(),
        },
        token: leak(CancelToken::new()),
        threads: threads.collect(),
        replies,
        ended,
        earlier: Vec::new(),
        last_calls: HashMap::new(),
    };
    (0..STEPS).for_each(|rank| case.step(rng, rank));
    case.token.cancel();
    // With its orders at an end, each thread releases all that it holds.
    let actors: Vec<_> = case.threads.into_iter().map(|(_, actor)| actor).collect();
    actors.into_iter().for_each(Actor::join);
}

#[test]
fn every_deadlock_is_reported_and_nothing_else() {
    let (scene, mut ended) = (Scene::eager(), [0; 4]);
    if let Ok(seed) = env::var("AQS_SEED") {
        return run(&scene, seed.parse().expect("a whole number"), &mut ended);
    }
    let cases = env::var("AQS_CASES").map_or(CASES, |it| it.parse().expect("a whole number"));
    for seed in (0..cases).map(|_| fastrand::u32(..).into()) {
        println!("AQS_SEED={seed}");
        run(&scene, seed, &mut ended);
        // Readers that were let go as the case ended may have had a queue to pass.
        scene.reports();
    }
    println!("{ended:?} deadlocks ended by the handler, a panic, an error and a pass");
    assert!(ended.iter().all(|&count| count > 0), "{ended:?}");
}
