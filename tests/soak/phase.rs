//! Runs a crew of threads against one subject, in short rounds.
//!
//! Any later release would rescue a waiter whose wake-up was lost. So a round is only a few moves
//! long, and nothing touches the subject until every thread has finished it: a wake-up lost near
//! the end of a round is a hang.

use std::hint::spin_loop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::player::{Mix, Player, Round, Tally};
use crate::support::{PATIENCE, watchdog_for};

/// A phase starts no round after this long.
const LENGTH: Duration = Duration::from_millis(8);

/// A primitive, along with what it protects.
pub trait Subject: Send + Sync {
    fn name(&self) -> String;

    /// Makes one move, which ends with nothing held.
    fn play(&self, player: &mut Player<'_>);

    /// Checks that nothing is held or queued, and that the round just ended made `writes` writes.
    fn audit(&self, writes: u64);

    /// Says who holds and who waits, after a hang.
    fn describe(&self) -> String;
}

type Report = thread::Result<Tally>;

pub fn run(subject: &Arc<dyn Subject>, mix: Mix, threads: usize) -> Tally {
    let name = format!("{}, {mix:?}, {threads} threads", subject.name());
    let subject = Arc::clone(subject);
    watchdog_for(&name, 3 * PATIENCE, move || {
        let crew = Crew::hire(subject, threads);
        let start = Instant::now();
        let mut tally = crew.play(Round::new(mix, threads));
        while start.elapsed() < LENGTH {
            tally += crew.play(Round::new(mix, threads));
        }
        crew.dismiss();
        tally
    })
}

struct Crew {
    subject: Arc<dyn Subject>,
    members: Vec<(Sender<Arc<Round>>, JoinHandle<()>)>,
    reports: Receiver<Report>,
}

impl Crew {
    fn hire(subject: Arc<dyn Subject>, threads: usize) -> Self {
        let (report, reports) = channel();
        let hire_one = |_| {
            let (orders, rounds) = channel::<Arc<Round>>();
            let (subject, report) = (Arc::clone(&subject), report.clone());
            let work = move || {
                for round in rounds {
                    let outcome = catch_unwind(AssertUnwindSafe(|| play(&*subject, &round)));
                    // Nobody listens once another thread has failed.
                    _ = report.send(outcome);
                }
            };
            let name = thread::current().name().unwrap_or_default().to_owned();
            let member = thread::Builder::new().name(name).spawn(work);
            (orders, member.unwrap())
        };
        Self {
            members: (0..threads).map(hire_one).collect(),
            subject,
            reports,
        }
    }

    fn play(&self, round: Round) -> Tally {
        let round = Arc::new(round);
        for (orders, _) in &self.members {
            orders.send(Arc::clone(&round)).unwrap();
        }
        let mut tally = Tally::default();
        for left in (1..=self.members.len()).rev() {
            match self.reports.recv_timeout(PATIENCE) {
                Ok(report) => tally += report.unwrap_or_else(|panic| resume_unwind(panic)),
                Err(_) => panic!("{left} threads hang: {}", self.subject.describe()),
            }
        }
        self.subject.audit(tally.writes);
        tally.rounds += 1;
        tally
    }

    fn dismiss(self) {
        let (_, threads): ((), Vec<_>) = (self.members.into_iter())
            .map(|(orders, thread)| (drop(orders), thread))
            .unzip();
        threads.into_iter().for_each(|one| one.join().unwrap());
    }
}

fn play(subject: &dyn Subject, round: &Round) -> Tally {
    // A round can be shorter than a wake-up, so the first thread gives a rival time to arrive.
    round.arrivals.fetch_add(1, Relaxed);
    let is_alone = |_: &u32| round.arrivals.load(Relaxed) < 2;
    (0..2_000).take_while(is_alone).for_each(|_| spin_loop());

    let mut player = Player::new(round);
    for _ in 0..round.moves {
        subject.play(&mut player);
        player.between_moves();
    }
    player.tally
}
