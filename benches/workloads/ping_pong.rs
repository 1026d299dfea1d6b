//! Two threads that take turns, each waking the other through a condition variable.

use std::time::Duration;
use std::{fmt, thread};

use super::monitor::{Monitor, MonitorWorkload};
use super::{Entrant, Fault, Pace, cores, crew};

/// Enough round trips to hide the clock read that follows them.
const BATCH: u64 = 16;

/// Where the two threads run. The pace is that of round trips.
#[derive(Clone, Copy)]
pub enum PingPong {
    OneCore,
    TwoCores,
}

impl PingPong {
    /// Those that this machine can arrange.
    pub fn all() -> Vec<Self> {
        let one = cores::CAN_PIN.then_some(Self::OneCore);
        let two = cores::several().then_some(Self::TwoCores);
        one.into_iter().chain(two).collect()
    }

    pub fn entrants() -> Vec<Entrant> {
        [&[Entrant::NonFair], Entrant::MUTEXES].concat()
    }
}

/// The server strikes when the count is even, and the receiver when it is odd.
#[derive(Default)]
pub struct Rally {
    strokes: u64,
    over: bool,
}

impl MonitorWorkload for PingPong {
    type Data = Rally;
    type Sample = Pace;

    fn run<M: Monitor<Rally>>(&self, monitor: &M, window: Duration) -> Result<Pace, Fault> {
        let struck = M::Condvar::default();
        let servers_turn = |rally: &mut Rally| rally.strokes.is_multiple_of(2);
        let strike = |rally: &mut Rally| {
            rally.strokes += 1;
            M::notify_one(&struck);
            rally.over
        };
        let receiver = || {
            cores::pin(match self {
                Self::OneCore => 0,
                Self::TwoCores => 1,
            });
            while !monitor.when(&struck, |rally| !servers_turn(rally), strike) {}
        };
        let server = || {
            cores::pin(0);
            let mut batch = || {
                for _ in 0..BATCH {
                    monitor.when(&struck, servers_turn, strike);
                }
                BATCH
            };
            let warm_up = Pace::of_batches(window / 5, &mut batch);
            let pace = Pace::of_batches(window, batch);
            let kept = monitor.when(&struck, servers_turn, |rally| {
                let strokes = rally.strokes;
                rally.over = true;
                strike(rally);
                strokes
            });
            Fault::unless_kept(2 * (warm_up.operations + pace.operations), kept).map(|()| pace)
        };
        thread::scope(|scope| {
            scope.spawn(&receiver as &(dyn Fn() + Sync));
            crew::join(scope.spawn(&server as &(dyn Fn() -> _ + Sync)))
        })
    }
}

impl fmt::Display for PingPong {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::OneCore => "ping-pong on one core",
            Self::TwoCores => "ping-pong on two cores",
        })
    }
}
