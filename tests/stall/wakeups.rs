//! A waiter is woken when it can go on, and no more often.

use std::sync::Barrier;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use aqs::{AcquireError, CancelToken, Condition, CountDownLatch, Mutex, RwLock, Semaphore};

use crate::harness::*;
use crate::support::{each_setup, eventually, watchdog};

/// A page fault is a sleep too, and so is a wait that a slow machine makes long enough for the
/// waiter to look around. The median leaves those out.
fn median(mut counts: Vec<u32>) -> u32 {
    counts.sort_unstable();
    counts[counts.len() / 2]
}

/// Starts `size` threads with small stacks.
fn crowd_of<T: Send + 'static>(
    size: usize,
    body: impl Fn() -> T + Copy + Send + 'static,
) -> Vec<JoinHandle<T>> {
    let spawn = |_| thread::Builder::new().stack_size(64 << 10).spawn(body);
    (0..size).map(spawn).map(Result::unwrap).collect()
}

#[test]
fn a_waiter_sleeps_at_most_twice_though_its_notifier_keeps_the_lock() {
    let _turn = alone();
    each_setup(|setup| {
        let (lock, condition) = (leak(setup.rwlock(())), leak(Condition::new()));
        for notify in [Condition::notify_one, Condition::notify_all] {
            let sleeps_of_one_wait = |_| {
                let waiter = Actor::start(|| {
                    let guard = lock.write().unwrap();
                    counting_sleeps(|| condition.wait(guard).unwrap()).1
                });
                eventually(|| !condition.waiters().is_empty() && waiter.is_asleep());
                let guard = lock.write().unwrap();
                notify(condition);
                // The notification wakes it, and it goes back to sleep in the lock's queue.
                eventually(|| waiter.is_asleep());
                drop(guard);
                waiter.outcome()
            };
            assert!(median((0..9).map(sleeps_of_one_wait).collect()) <= 2);
        }
    });
}

/// Plays on one core after `set_up`, and checks how often the players sleep.
fn ping_pong(set_up: fn(), sleeps_in_a_turn: u32) {
    const TURNS: u32 = 500;
    let _turn = alone();
    watchdog(move || {
        keep_to_one_core();
        set_up();
        let (ball, condition) = (leak(RwLock::new(0)), leak(Condition::new()));
        let players = [0, 1].map(|side| {
            let take_turn = move |_| {
                let guard = ball.write().unwrap();
                let mut guard = condition.wait_while(guard, |at| *at != side).unwrap();
                *guard = 1 - side;
                condition.notify_one();
            };
            Actor::start(move || counting_sleeps(|| (0..TURNS).for_each(take_turn)).1)
        });
        let sleeps: u32 = players.map(Actor::outcome).iter().sum();
        // A player that is preempted with the lock can cost the other one more sleep.
        assert!(
            sleeps <= 2 * TURNS * sleeps_in_a_turn + TURNS / 2,
            "{sleeps} sleeps"
        );
    });
}

#[test]
fn a_ping_pong_on_one_core_sleeps_at_most_once_a_turn() {
    ping_pong(never_preempt_on_waking, 1);
}

/// The player that is woken may take the core at once, and find that its notifier has the lock.
#[test]
fn a_ping_pong_whose_wake_ups_preempt_sleeps_at_most_twice_a_turn() {
    ping_pong(|| (), 2);
}

/// Stalls a writer at about its release, with one sleeper queued. Returns whether that was after
/// the release and before the wake-up call.
fn stall_a_releaser() -> bool {
    let (lock, cue) = (leak(RwLock::new(())), leak(Semaphore::new(0)));
    let releaser = Actor::start_with_brake(|brake| {
        let guard = lock.write().unwrap();
        cue.acquire().forget();
        brake.set(Duration::from_nanos(fastrand::u64(..20_000)));
        drop(guard);
        cue.acquire().forget();
    });
    eventually(|| lock.status().write_holds() == 1);
    let sleeper = Actor::start(|| drop(lock.write())).queued(|id| lock.status().is_queued(id));
    eventually(|| sleeper.is_asleep());
    cue.add_permits(1);
    eventually(|| releaser.brake.is_set());
    let stall = releaser.brake.confirm();
    let is_left = stall.is_some() && sleeper.is_asleep() && lock.status().write_holds() == 0;
    if is_left {
        eventually(|| sleeper.is_done());
    }
    drop(stall);
    cue.add_permits(1);
    [releaser, sleeper].into_iter().for_each(Actor::outcome);
    is_left
}

#[test]
fn a_sleeper_finds_a_free_lock_that_its_stalled_releaser_never_announced() {
    let _turn = alone();
    let was_staged = watchdog(|| (0..3_000).any(|_| stall_a_releaser()));
    assert!(
        was_staged,
        "no stall fell between a release and its wake-up"
    );
}

/// How often a waiter may wake by itself in `time`: twice for each doubling from 40 ms on.
fn looks_around_in(time: Duration) -> u32 {
    2 * (time.as_millis() / 40 + 1).ilog2()
}

#[test]
fn the_wake_ups_of_a_thousand_idle_workers_die_away() {
    const WORKERS: usize = 1_000;
    let _turn = alone();
    watchdog(|| {
        let jobs = leak(Mutex::new(()));
        let guard = jobs.lock().unwrap();
        let work = || {
            let start = Instant::now();
            let sleeps = counting_sleeps(|| drop(jobs.lock())).1;
            // It also checks for a deadlock after 1 s, 2 s, 4 s…
            let checks = (start.elapsed().as_secs() + 1).ilog2() + 1;
            sleeps.saturating_sub(looks_around_in(start.elapsed()) + checks)
        };
        let workers = crowd_of(WORKERS, work);
        eventually(|| jobs.status().waiters().len() == WORKERS);
        thread::sleep(Duration::from_secs(3));
        drop(guard);
        let sleeps = workers.into_iter().map(|worker| worker.join().unwrap());
        assert_eq!(median(sleeps.collect()), 0);
    });
}

#[test]
fn the_timers_of_a_crowd_leave_the_front_asleep() {
    const WRITERS: usize = 1_000;
    let _turn = alone();
    watchdog(|| {
        let lock = leak(RwLock::new(()));
        let guard = lock.write().unwrap();
        // It comes all at once, however slowly this machine starts threads.
        let gate = leak(Barrier::new(WRITERS + 1));
        let crowd = crowd_of(WRITERS, || drop((gate.wait(), lock.write())));
        let front = Actor::start(|| {
            let start = Instant::now();
            (counting_sleeps(|| drop(lock.read())).1, start.elapsed())
        });
        let front = front.queued(|id| lock.status().is_queued(id));
        gate.wait();
        eventually(|| lock.status().waiters().len() == 1 + WRITERS);
        thread::sleep(Duration::from_secs(1));
        drop(guard);
        crowd.into_iter().for_each(|it| it.join().unwrap());
        let (sleeps, waited) = front.outcome();
        // Its own timer, its checks for a deadlock, and a few calls from behind.
        let most = 3 * looks_around_in(waited);
        assert!(sleeps <= most, "{sleeps} in {waited:?}");
    });
}

/// Stalls a thread that cancels a crowd's waits. Returns whether that was in the middle of its call.
fn stall_a_canceller() -> bool {
    const WAITERS: usize = 10_000;
    let (latch, token) = (leak(CountDownLatch::new(1)), leak(CancelToken::new()));
    let returned = leak(AtomicUsize::new(0));
    let wait = move || {
        let start = Instant::now();
        let (outcome, sleeps) = counting_sleeps(|| latch.wait_with(FOREVER.cancel_on(token)));
        returned.fetch_add(1, SeqCst);
        assert_eq!(outcome, Err(AcquireError::Cancelled));
        sleeps.saturating_sub(looks_around_in(start.elapsed()))
    };
    let waiters = crowd_of(WAITERS, wait);
    eventually(|| latch.waiters().len() == WAITERS);

    let (cancelled, finish) = (leak(CountDownLatch::new(1)), leak(CountDownLatch::new(1)));
    let canceller = Actor::start_with_brake(|brake| {
        // One thread takes far longer than this to wake them all.
        brake.set(Duration::from_millis(1));
        token.cancel();
        cancelled.count_down();
        finish.wait();
    });
    eventually(|| canceller.brake.is_set());
    let stall = canceller.brake.confirm();
    let is_staged = stall.is_some() && token.is_cancelled() && cancelled.count() == 1;
    if is_staged {
        eventually(|| returned.load(SeqCst) > 0);
    }
    drop(stall);
    finish.count_down();
    canceller.outcome();

    // The cost is linear if one wake-up is enough for each.
    let sleeps = waiters.into_iter().map(|waiter| waiter.join().unwrap());
    assert!(median(sleeps.collect()) <= 1);
    is_staged
}

#[test]
fn ten_thousand_cancelled_waiters_start_returning_before_cancel_does() {
    let _turn = alone();
    let was_staged = (0..10).any(|_| watchdog(stall_a_canceller));
    assert!(was_staged, "no stall fell inside `cancel`");
}
