//! A real thread that makes the calls it is told to.

use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use aqs::{CancelToken, Condition, Mode, OsThread, Wait};

use crate::locks::{Guards, Lock, Method};
use crate::op::{Holds, Limit, Op, Outcome, Reply};

/// More reads than it takes to shard a lock.
const BURST: usize = 64;

pub struct Scene<L> {
    pub lock: L,
    pub condition: Condition,
}

/// A reply, or the panic that took its place.
pub type Report = thread::Result<Reply>;
use crate::support::{Id, identified};

type Order = (Op, Arc<CancelToken>);

/// The time that an actor spends with one scene. It ends when the orders do.
struct Visit<L> {
    scene: Arc<Scene<L>>,
    orders: Receiver<Order>,
    /// Hangs up once the scene has been let go.
    _presence: Sender<()>,
}

pub struct Actor<L> {
    id: Id,
    thread: JoinHandle<()>,
    visits: Sender<Visit<L>>,
    visit: Option<(Sender<Order>, Receiver<()>)>,
    /// The token of the latest call.
    token: Arc<CancelToken>,
}

impl<L: Lock> Actor<L> {
    pub fn start(number: usize, reports: Sender<Report>) -> Self {
        let (visits, invitations) = channel::<Visit<L>>();
        let (id, work) = identified(move || {
            for visit in invitations {
                serve(number, &visit, &reports);
            }
        });
        Self {
            id,
            thread: thread::spawn(work),
            visits,
            visit: None,
            token: Arc::default(),
        }
    }

    pub fn id(&self) -> OsThread {
        self.id.get()
    }

    pub fn enter(&mut self, scene: &Arc<Scene<L>>) {
        let ((order, orders), (_presence, presence)) = (channel(), channel());
        let scene = Arc::clone(scene);
        (self.visits.send(Visit {
            scene,
            orders,
            _presence,
        }))
        .unwrap();
        self.visit = Some((order, presence));
    }

    /// Returns once the thread has forgotten its guards and let go of the scene.
    pub fn leave(&mut self) {
        let (orders, presence) = self.visit.take().unwrap();
        drop(orders);
        presence.recv().unwrap_err();
    }

    pub fn exit(mut self) {
        self.leave();
        drop(self.visits);
        self.thread.join().unwrap();
    }

    pub fn order(&mut self, op: Op) {
        self.token = Arc::default();
        let (orders, _) = self.visit.as_ref().unwrap();
        orders.send((op, Arc::clone(&self.token))).unwrap();
    }

    pub fn cancel(&self) {
        self.token.cancel();
    }
}

fn serve<L: Lock>(thread: usize, visit: &Visit<L>, reports: &Sender<Report>) {
    let mut guards = Guards {
        reads: Vec::new(),
        writes: Vec::new(),
    };
    for (op, token) in &visit.orders {
        let reply = || {
            let outcome = perform(&visit.scene, &mut guards, op, &token);
            let status = visit.scene.lock.snapshot();
            let own = Holds {
                reads: status.own_read_holds(),
                writes: status.own_write_holds(),
            };
            Reply {
                thread,
                outcome,
                own,
            }
        };
        // Nobody listens once the case has failed.
        _ = reports.send(catch_unwind(AssertUnwindSafe(reply)));
    }
    guards.reads.into_iter().for_each(mem::forget);
    guards.writes.into_iter().for_each(mem::forget);
}

fn method(limit: Limit, token: &CancelToken) -> Method<'_> {
    let brief = Duration::from_micros(100);
    Method::With(match limit {
        Limit::Try => return Method::Try,
        Limit::Never => return Method::Plain,
        Limit::Zero => Wait::timeout(Duration::ZERO),
        Limit::Brief => Wait::timeout(brief),
        Limit::Distant => Wait::until(Instant::now() + Duration::from_secs(86_400)),
        Limit::Token => Wait::timeout(Duration::MAX).cancel_on(token),
        Limit::Cancelled => {
            token.cancel();
            Wait::forever().cancel_on(token)
        }
    })
}

fn perform<'a, L: Lock>(
    Scene { lock, condition }: &'a Scene<L>,
    guards: &mut Guards<'a, L>,
    op: Op,
    token: &CancelToken,
) -> Outcome {
    let visit = |guards: &mut Guards<'a, L>, mode, limit| match lock.acquire(
        guards,
        mode,
        method(limit, token),
    ) {
        Outcome::Done => lock.release(guards, mode),
        failure => failure,
    };
    match op {
        Op::Acquire(mode, limit) => return lock.acquire(guards, mode, method(limit, token)),
        Op::Release(mode) => return lock.release(guards, mode),
        Op::Downgrade => return lock.downgrade(guards),
        Op::Wait(limit) => return lock.wait(guards, condition, method(limit, token)),
        Op::Upgrade(limit) => return lock.special(guards, op, method(limit, token)),
        Op::Look | Op::Increment => return lock.special(guards, op, Method::Plain),
        Op::Race {
            held,
            wanted,
            limit,
            keeps,
        } => {
            assert_eq!(lock.release(guards, held), Outcome::Done);
            return if keeps {
                lock.acquire(guards, wanted, method(limit, token))
            } else {
                visit(guards, wanted, limit)
            };
        }
        Op::Burst => {
            let outcomes = [(); BURST].map(|()| visit(guards, Mode::Shared, Limit::Zero));
            if outcomes == [outcomes[0]; BURST] {
                return outcomes[0];
            }
            let usual = [Outcome::Done, Outcome::Failed(aqs::AcquireError::TimedOut)];
            assert!(outcomes.iter().all(|it| usual.contains(it)), "{outcomes:?}");
            return Outcome::Mixed;
        }
        Op::Forget(Mode::Shared) => mem::forget(guards.reads.pop()),
        Op::Forget(Mode::Exclusive) => mem::forget(guards.writes.pop()),
        Op::NotifyOne => condition.notify_one(),
        Op::NotifyAll => condition.notify_all(),
    }
    Outcome::Done
}
