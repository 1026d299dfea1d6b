//! Runs the players of a primitive, stalls them in turn, and judges what the others then do.

use std::env;
use std::panic::resume_unwind;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread;
use std::time::{Duration, Instant};

use aqs::CancelToken;

use super::Primitive;
use super::player::{Cues, Player, Series, Step};
use crate::harness::{Actor, alone, leak};
use crate::support::PATIENCE;

const PLAYERS: usize = 4;
/// How many rounds each player begins before a stall, and again during it.
const ROUNDS: u32 = 4;

/// How many stalls each scene has.
pub fn stalls() -> usize {
    env::var("AQS_STALLS").map_or(100, |stalls| {
        stalls.parse().expect("AQS_STALLS is a number")
    })
}

/// Scenes that run side by side, since each spends much of its time asleep.
pub struct Scenes(Vec<(String, &'static dyn Primitive)>);

impl Scenes {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    pub fn add(&mut self, name: impl Into<String>, primitive: impl Primitive) {
        self.0.push((name.into(), leak(primitive)));
    }

    /// Fails if a scene does, or if all that are left hang.
    pub fn run(self) {
        let _turn = alone();
        let (pulse, pulses) = channel();
        let start = |(name, primitive)| {
            let pulse = pulse.clone();
            let direct = move || Scene::new(primitive).direct(|| pulse.send(()).unwrap());
            thread::Builder::new().name(name).spawn(direct).unwrap()
        };
        let scenes: Vec<_> = self.0.into_iter().map(start).collect();
        drop(pulse);
        let end = loop {
            if let Err(end) = pulses.recv_timeout(PATIENCE * 3 / 2) {
                break end;
            }
        };
        let running = scenes.iter().filter(|scene| !scene.is_finished());
        let names: Vec<_> = running.flat_map(|scene| scene.thread().name()).collect();
        let is_hung = end == RecvTimeoutError::Timeout;
        assert!(!is_hung, "a call with a bound hangs in {names:#?}");
        for scene in scenes {
            scene.join().unwrap_or_else(|panic| resume_unwind(panic));
        }
    }
}

struct Member {
    cues: &'static Cues,
    actor: Actor<()>,
}

impl Member {
    fn give_rounds(&self) {
        self.cues.rounds_left.store(ROUNDS, SeqCst);
        self.actor.thread().unpark();
    }
}

struct Scene {
    primitive: &'static dyn Primitive,
    tokens: &'static Series<CancelToken>,
    members: [Member; PLAYERS],
    is_over: &'static AtomicBool,
}

/// Plays the rounds that the scene gives, and goes on for as long as it is chosen.
fn play(primitive: &dyn Primitive, player: Player, is_over: &AtomicBool) {
    let cues = player.cues;
    let take_round = || (cues.rounds_left).fetch_update(SeqCst, SeqCst, |left| left.checked_sub(1));
    while !is_over.load(SeqCst) {
        cues.is_in_round.store(true, SeqCst);
        if take_round().is_ok() || cues.is_chosen.load(SeqCst) {
            match fastrand::u8(..12) {
                0 => player.tokens.use_up(CancelToken::cancel),
                _ => primitive.play(&player),
            }
            player.begin(Step::Aside);
        } else {
            cues.is_in_round.store(false, SeqCst);
            thread::park();
        }
    }
}

impl Scene {
    fn new(primitive: &'static dyn Primitive) -> Self {
        let tokens = leak(Series::new(CancelToken::new));
        let is_over = leak(AtomicBool::new(false));
        let members = [(); PLAYERS].map(|()| {
            let cues = leak(Cues::default());
            let actor = Actor::start_with_brake(move |brake| {
                let player = Player {
                    cues,
                    brake,
                    tokens,
                };
                play(primitive, player, is_over);
            });
            Member { cues, actor }
        });
        Self {
            primitive,
            tokens,
            members,
            is_over,
        }
    }

    fn direct(self, pulse: impl Fn()) {
        // A thread's first use of a lock may take the dynamic linker's.
        self.members.iter().for_each(Member::give_rounds);
        self.prod_until("the first rounds", || self.are_finished());
        let (mut stalled, mut passed) = (0, 0);
        // Most stalls come while the player has no hold, so the second bound is seldom the one.
        while stalled < stalls() || passed <= stalls() / 10 {
            assert!(stalled < 10 * stalls(), "nearly every stall is excused");
            if let Some(have_passed) = self.stall_one() {
                stalled += 1;
                passed += usize::from(have_passed);
            }
            pulse();
        }
        self.prod_until("the last rounds", || self.are_finished());
        println!(
            "{}: {passed} of {stalled} stalls passed",
            thread::current().name().unwrap()
        );
        self.is_over.store(true, SeqCst);
        for member in self.members {
            member.actor.thread().unpark();
            member.actor.outcome();
        }
    }

    fn are_finished(&self) -> bool {
        self.members.iter().all(|member| member.cues.is_finished())
    }

    /// Returns whether the others finished their rounds during the stall, if there was one.
    fn stall_one(&self) -> Option<bool> {
        let chosen = &self.members[fastrand::usize(..PLAYERS)];
        let others = || (self.members.iter()).filter(|it| it.actor.id() != chosen.actor.id());
        chosen.cues.is_chosen.store(true, SeqCst);
        self.members.iter().for_each(Member::give_rounds);
        self.prod_until("the rounds before a stall", || chosen.actor.brake.is_set());
        let _stall = chosen.actor.brake.confirm()?;

        others().for_each(Member::give_rounds);
        self.primitive.prod();
        self.tokens.use_up(CancelToken::cancel);
        let have_passed = || others().all(|other| other.cues.is_finished());
        // The others' holds come and go, so only an excuse that lasts is believed.
        let mut excuses = 0;
        let what = format!(
            "the rounds beside a player that is {:?}",
            chosen.cues.step()
        );
        self.prod_until(&what, || {
            excuses = if self.is_excused(chosen) {
                excuses + 1
            } else {
                0
            };
            have_passed() || excuses == 4
        });
        Some(have_passed())
    }

    /// Whether others may have to wait for `stalled`. Once they all do, this is exact for holds.
    fn is_excused(&self, stalled: &Member) -> bool {
        let may_hold = || {
            let is_upgrading = |it: &&Member| it.cues.step() == Step::Upgrading;
            let known = self.members.iter().filter(is_upgrading).count();
            self.primitive.holds_that_may_be(stalled.actor.id()) as usize > known
        };
        match stalled.cues.step() {
            Step::Aside => false,
            Step::Asking => self.primitive.keeps_order() || may_hold(),
            Step::Upgrading | Step::Holding => true,
            Step::Leaving => may_hold(),
        }
    }

    fn prod_until(&self, what: &str, mut is_done: impl FnMut() -> bool) {
        let start = Instant::now();
        loop {
            thread::sleep((start.elapsed() / 4).clamp(Duration::from_micros(200), PATIENCE / 2000));
            if is_done() {
                return;
            }
            let steps = self.members.each_ref().map(|member| member.cues.step());
            assert!(start.elapsed() < PATIENCE, "{what} never end: {steps:?}");
            self.primitive.prod();
        }
    }
}
