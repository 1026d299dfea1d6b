//! Takes each step on both the real lock and the model, and compares the two.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self};
use std::time::{Duration, Instant};
use std::{fmt, mem};

use aqs::{Condition, Mode, OsThread, Policy};

use crate::actor::{Actor, Report, Scene};
use crate::locks::Lock;
use crate::op::{Holds, Op, Outcome, Reply, View};
use crate::spec::Model;
use crate::support::{PATIENCE, eventually};

/// The least time that a waiter has to answer a call, less the rounding of its deadline.
const STALL: Duration = Duration::from_millis(39);

pub struct Stage<L> {
    pub model: Model,
    policy: Policy,
    scene: Arc<Scene<L>>,
    /// `None` for a thread that has exited.
    actors: Vec<Option<Actor<L>>>,
    ids: Vec<OsThread>,
    reports: (Sender<Report>, Receiver<Report>),
    log: Log,
    /// Whether only a waiting writer kept readers out at some point in the last call.
    was_open_to_readers: bool,
    /// The queue before the last step.
    queue: Vec<(usize, Mode)>,
    /// When each thread was last given a call.
    ordered: Vec<Instant>,
}

/// What a case unwinds with if a call has expired.
pub struct Expired;

/// The steps so far, which are printed if the case fails.
struct Log(Vec<String>);

impl Log {
    fn note(&mut self, line: fmt::Arguments<'_>) {
        self.0.push(line.to_string());
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        if thread::panicking() {
            let seed = thread::current().name().unwrap_or_default().to_owned();
            eprintln!("{}\nreplay with {seed}", self.0.join("\n"));
        }
    }
}

impl<L> Scene<L>
where
    L: Lock,
{
    fn new(policy: Policy) -> Self {
        Self {
            lock: L::create(policy),
            condition: Condition::new(),
        }
    }
}

impl<L: Lock> Stage<L> {
    pub fn new(policy: Policy, threads: usize) -> Self {
        let mut stage = Self {
            model: Model::new(L::KIND, policy, threads),
            policy,
            was_open_to_readers: false,
            queue: Vec::new(),
            ordered: Vec::new(),
            scene: Arc::new(Scene::new(policy)),
            actors: Vec::new(),
            ids: Vec::new(),
            reports: channel(),
            log: Log(vec![format!("{:?}, {policy:?}", L::KIND)]),
        };
        (0..threads).for_each(|_| stage.start_actor());
        stage
    }

    pub fn call(&mut self, who: usize, op: Op) {
        self.log.note(format_args!("thread {who}: {op:?}"));
        let before = self.model.view();
        self.was_open_to_readers = before.owner.is_none_or(|owner| owner == who)
            && before
                .queue
                .iter()
                .any(|&(_, mode)| mode == Mode::Exclusive);
        self.ordered[who] = Instant::now();
        let mut allowed = self.model.after(who, op);
        self.actor(who).order(op);
        let mut replies = Vec::new();
        if allowed.len() > 1 {
            while replies
                .last()
                .is_none_or(|reply: &Reply| reply.thread != who)
            {
                replies.push(self.next_reply());
            }
            let own = replies.last().unwrap();
            allowed.retain(|model| model.clone().take_replies().contains(own));
            if allowed.is_empty() {
                self.end_if_a_call_expired(&[*own], &[]);
            }
            assert!(!allowed.is_empty(), "the model does not allow {own:?}");
        }
        self.model = allowed.remove(0);
        self.compare(replies, who);
    }

    pub fn cancel(&mut self, who: usize) {
        self.log.note(format_args!("cancel thread {who}"));
        self.model.cancel(who);
        self.actor(who).cancel();
        self.compare(Vec::new(), who);
    }

    /// Ends a thread, whatever it holds, and starts another.
    pub fn exit(&mut self, who: usize) {
        self.log.note(format_args!("thread {who} exits"));
        self.model.exit(who);
        self.actors[who].take().unwrap().exit();
        self.start_actor();
        self.compare(Vec::new(), who);
    }

    /// Moves the lock to another address. No thread may be blocked.
    pub fn move_lock(&mut self) {
        self.log.note(format_args!("move the lock"));
        self.model.move_lock();
        let policy = self.policy;
        self.change_scene(|scene| {
            let moved = mem::replace(Arc::get_mut(scene).unwrap(), Scene::new(policy));
            *scene = Arc::new(moved);
        });
    }

    /// Puts a new lock at the same address. No thread may be blocked.
    pub fn replace_lock(&mut self) {
        self.log.note(format_args!("replace the lock"));
        self.model.replace_lock();
        let policy = self.policy;
        self.change_scene(|scene| *Arc::get_mut(scene).unwrap() = Scene::new(policy));
    }

    pub fn close(self) {
        self.actors.into_iter().flatten().for_each(Actor::exit);
        let unexpected = self.reports.1.try_recv().ok();
        assert!(unexpected.is_none(), "one reply too many: {unexpected:?}");
    }

    fn change_scene(&mut self, change: impl FnOnce(&mut Arc<Scene<L>>)) {
        self.actors.iter_mut().flatten().for_each(Actor::leave);
        change(&mut self.scene);
        for actor in self.actors.iter_mut().flatten() {
            actor.enter(&self.scene);
        }
        assert_eq!(self.view(), self.model.view());
    }

    fn start_actor(&mut self) {
        let mut actor = Actor::start(self.actors.len(), self.reports.0.clone());
        actor.enter(&self.scene);
        self.ids.push(actor.id());
        self.ordered.push(Instant::now());
        self.actors.push(Some(actor));
    }

    fn actor(&mut self, who: usize) -> &mut Actor<L> {
        self.actors[who].as_mut().unwrap()
    }

    fn next_reply(&self) -> Reply {
        let Ok(report) = self.reports.1.recv_timeout(PATIENCE) else {
            panic!(
                "a call hangs in {:?}, not {:?}",
                self.view(),
                self.model.view()
            );
        };
        report.unwrap_or_else(|panic| resume_unwind(panic))
    }

    /// Waits for the end of a step that concerned `who`, given the `replies` that have come.
    fn compare(&mut self, mut replies: Vec<Reply>, who: usize) {
        let (expected, view) = (self.model.take_replies(), self.model.view());
        self.log.note(format_args!("    expect {view:?}"));
        while replies.len() < expected.len() && replies.iter().all(|one| expected.contains(one)) {
            replies.push(self.next_reply());
        }
        replies.sort_by_key(|reply| reply.thread);
        if replies != expected {
            self.end_if_a_call_expired(&replies, &expected);
        }
        assert_eq!(
            replies, expected,
            "the lock (left) is not the model (right)"
        );
        // A thread that blocks sends no word of it.
        if self.model.threads[who].pending.is_some() {
            eventually(|| {
                let unexpected = self.reports.1.try_recv().ok();
                if let Some(Ok(reply)) = unexpected {
                    self.end_if_a_call_expired(&[reply], &[]);
                }
                assert!(unexpected.is_none(), "this should block: {unexpected:?}");
                self.view() == view
            });
        }
        let found = self.view();
        if found != view {
            if let Ok(Ok(reply)) = self.reports.1.recv_timeout(Duration::from_secs(1)) {
                self.end_if_a_call_expired(&[reply], &[]);
            }
        }
        assert_eq!(found, view, "the lock (left) is not the model (right)");
        self.queue = view.queue;
    }

    /// A waiter that has lacked a core since its call may be passed, unless the policy promises that
    /// order. The model has no clock, so such a case ends there.
    fn end_if_a_call_expired(&self, replies: &[Reply], expected: &[Reply]) {
        let has_passed = |reply: &Reply| match reply.outcome {
            Outcome::Done => reply.own.writes == 0 && !expected.contains(reply),
            Outcome::Mixed => {
                let outcome = Outcome::Failed(aqs::AcquireError::TimedOut);
                expected.contains(&Reply { outcome, ..*reply })
            }
            _ => false,
        };
        let has_reader_passed = self.was_open_to_readers && replies.iter().any(has_passed);
        let mut unexpected = replies.iter().filter(|reply| !expected.contains(reply));
        if self.is_non_fair() && has_reader_passed
            || unexpected.any(|reply| self.has_passed_a_stalled_waiter(reply))
        {
            resume_unwind(Box::new(Expired));
        }
    }

    /// Whether a waiter got in ahead of one that it may pass, and that has had time to stall.
    fn has_passed_a_stalled_waiter(&self, reply: &Reply) -> bool {
        let place = self.queue.iter().position(|&(who, _)| who == reply.thread);
        let (ahead, own) = match (place, reply.outcome) {
            (Some(place), _) => (&self.queue[..place], self.queue[place].1),
            // It has come back from the condition in this step, and so joined last.
            (None, Outcome::Woke(_)) => (&self.queue[..], Mode::Exclusive),
            (None, _) => return false,
        };
        let may_pass =
            |mode| self.is_non_fair() || self.model.policy != Policy::Fair && mode == own;
        let has_stalled =
            |&(who, mode): &(usize, Mode)| may_pass(mode) && self.ordered[who].elapsed() >= STALL;
        reply.own != Holds::NONE && ahead.iter().any(has_stalled)
    }

    fn is_non_fair(&self) -> bool {
        matches!(self.model.policy, Policy::NonFair | Policy::ShardedReads)
    }

    fn view(&self) -> View {
        let status = self.scene.lock.snapshot();
        let number = |id| self.ids.iter().position(|&known| known == id).unwrap();
        let queue: Vec<_> = (status.waiters().iter())
            .map(|waiter| (number(waiter.thread()), waiter.mode()))
            .collect();
        let readers = queue
            .iter()
            .filter(|(_, mode)| *mode == Mode::Shared)
            .count();
        assert_eq!(status.queued_readers(), readers);
        assert_eq!(status.queued_writers(), queue.len() - readers);
        assert_eq!((status.own_read_holds(), status.own_write_holds()), (0, 0));
        View {
            holds: Holds {
                reads: status.read_holds(),
                writes: status.write_holds(),
            },
            owner: status.owner().map(number),
            queue,
            sleepers: (self.scene.condition.waiters().into_iter())
                .map(number)
                .collect(),
        }
    }
}
