//! The handler runs once, may do anything, and decides.

use std::cell::Cell;
use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;
use std::{io, thread};

use aqs::deadlock::{self, Action};
use aqs::{AcquireError, Mutex, Policy, ReentrantReadGuard, ReentrantRwLock, RwLock};

use crate::harness::*;
use crate::support::{eventually, silently};

fn winners(actors: [Actor<bool>; 2]) -> usize {
    actors.map(Actor::join).iter().filter(|&&won| won).count()
}

#[test]
fn it_runs_on_the_victims_thread_and_may_lock_and_list() {
    static LOG: Mutex<Vec<(bool, usize)>> = Mutex::new(Vec::new());
    let scene = Scene::eager();
    deadlock::set_handler(|deadlock| {
        let is_victim = deadlock.threads()[0].thread() == aqs::OsThread::current();
        let listed = deadlock::blocked_threads().len();
        LOG.lock().unwrap().push((is_victim, listed));
        note(deadlock, Action::Break)
    });
    assert_eq!(winners(cross(["a", "b"])), 1);
    assert_eq!(*LOG.lock().unwrap(), [(true, 2)]);
    scene.only_report();
}

#[test]
fn a_deadlock_that_it_runs_into_is_broken_without_it() {
    static LOG: Mutex<()> = Mutex::new(());
    static OUTCOME: Mutex<Option<AcquireError>> = Mutex::new(None);
    let (scene, data) = (Scene::eager(), leak(Mutex::new(())));
    deadlock::set_handler(|deadlock| {
        *OUTCOME.lock().unwrap() = LOG.lock_with(FOREVER).err();
        note(deadlock, Action::Break)
    });
    let guard = data.lock();
    let logger = Actor::blocked("logger", || drop((LOG.lock(), data.lock())));
    assert_eq!(
        LOG.lock_with(FOREVER).err(),
        Some(AcquireError::WouldDeadlock)
    );
    assert_eq!(*OUTCOME.lock().unwrap(), Some(AcquireError::WouldDeadlock));
    drop(guard);
    logger.join();
    scene.only_report();
}

#[test]
fn its_panic_counts_as_a_break() {
    let (_scene, (first, second)) = (Scene::eager(), leak((Mutex::new(()), Mutex::new(()))));
    deadlock::set_handler(|_| panic!("the handler fails"));
    let guard = first.lock();
    let other = Actor::blocked("other", || drop((second.lock(), first.lock())));
    let refusal = silently(|| second.lock_with(FOREVER).err());
    assert_eq!(refusal, Some(AcquireError::WouldDeadlock));
    drop(guard);
    other.join();
}

#[test]
fn it_may_read_the_lock_that_its_thread_is_queued_to_write() {
    static DATA: RwLock<u8> = RwLock::with_policy(7, Policy::Fair);
    static SEEN: Mutex<Option<u8>> = Mutex::new(None);
    let (_scene, door) = (Scene::eager(), leak(Mutex::new(())));
    deadlock::set_handler(|_| {
        *SEEN.lock().unwrap() = Some(*DATA.read().unwrap());
        Action::Break
    });
    let victim = Actor::spawn("victim", move || {
        let _door = door.lock();
        Actor::blocked("reader", move || drop((DATA.read(), door.lock())));
        DATA.write_with(FOREVER).err()
    });
    assert_eq!(victim.join(), Some(AcquireError::WouldDeadlock));
    assert_eq!(*SEEN.lock().unwrap(), Some(7));
    drop(DATA.write());
}

#[test]
fn an_upgrade_fails_if_it_drops_the_guard_that_was_being_upgraded() {
    static DATA: ReentrantRwLock<()> = ReentrantRwLock::new(());
    thread_local!(static GUARD: Cell<Option<ReentrantReadGuard<'static, ()>>> = const { Cell::new(None) });
    let (_scene, door) = (Scene::eager(), leak(Mutex::new(())));
    deadlock::set_handler(|_| {
        GUARD.take();
        Action::KeepWaiting
    });
    let upgrader = Actor::spawn("upgrader", move || {
        GUARD.set(Some(DATA.read()));
        let _door = door.lock();
        Actor::blocked("reader", move || drop((DATA.read(), door.lock())));
        DATA.write_with(FOREVER).err()
    });
    assert_eq!(upgrader.join(), Some(AcquireError::WouldDeadlock));
    drop(DATA.write());
}

#[test]
fn a_report_is_printed_although_a_thread_of_the_cycle_has_locked_stderr() {
    let (scene, (data, door)) = (Scene::eager(), leak((RwLock::new(()), Mutex::new(()))));
    let passer = Actor::spawn("passer", move || {
        let _door = door.lock();
        Actor::blocked("printer", move || {
            drop((io::stderr().lock(), data.read(), door.lock()))
        });
        Actor::blocked("writer", move || drop(data.write()));
        data.read().is_ok()
    });
    assert!(passer.join());
    assert!(
        scene
            .printed()
            .is_none_or(|text| text.contains("'printer'"))
    );
    drop(data.write());
}

#[test]
fn it_may_lock_the_fair_mutex_that_its_victim_is_queued_for() {
    static LOG: Mutex<u8> = Mutex::with_policy(0, Policy::Fair);
    let (_scene, door) = (Scene::eager(), leak(Mutex::new(())));
    deadlock::set_handler(|deadlock| {
        if deadlock.threads()[0].name() == Some("victim") {
            *LOG.lock().unwrap() += 1;
        }
        Action::Break
    });
    let victim = Actor::spawn("victim", move || {
        let _door = door.lock();
        let logger = Actor::blocked("logger", move || {
            let _log = LOG.lock();
            door.lock_with(FOREVER).is_err()
        });
        (LOG.lock_with(FOREVER).is_err(), logger.join())
    });
    assert_eq!(victim.join(), (true, true));
    assert_eq!(*LOG.lock().unwrap(), 1);
}

/// The two writers wait for each other, and each is in a suspected cycle too. The handler keeps the first
/// awake until the second's suspected cycle has been reported.
#[test]
fn suspected_cycles_do_not_hide_a_certain_one_through_their_members() {
    type Raw = aqs::__raw::Mutex<aqs::__raw::TransferableTenure>;
    static SUSPECTED: AtomicUsize = AtomicUsize::new(0);
    let _scene = Scene::eager();
    deadlock::set_handler(|deadlock| {
        if deadlock.is_suspected() && SUSPECTED.fetch_add(1, SeqCst) == 0 {
            eventually(|| SUSPECTED.load(SeqCst) == 2);
            thread::sleep(Duration::from_millis(50));
        }
        Action::Break
    });
    let (locks, both_read) = leak(([(); 2].map(RwLock::new), Barrier::new(2)));
    let writers = [0, 1].map(|own| {
        Actor::spawn("writer", move || {
            let (other, raw) = (locks[1 - own].read(), leak(Raw::new(Policy::NonFair)));
            raw.lock();
            let reader = Actor::blocked("reader", move || {
                let _guard = locks[own].read();
                raw.lock();
                // SAFETY: This thread has the hold.
                unsafe { raw.unlock() };
            });
            both_read.wait();
            eventually(|| SUSPECTED.load(SeqCst) == own);
            let outcome = thread::scope(|scope| {
                // The survivor still waits for its reader, until the hold in that one's way is released.
                scope.spawn(|| {
                    eventually(|| {
                        SUSPECTED.load(SeqCst) >= 2
                            && locks.iter().any(|it| it.status().waiters().is_empty())
                    });
                    // SAFETY: The writer has taken the hold, and any thread may release it.
                    unsafe { raw.unlock() };
                });
                locks[own].write_with(FOREVER).map(drop)
            });
            drop(other);
            reader.join();
            outcome
        })
    });
    let outcomes = writers.map(Actor::join);
    assert!(outcomes.contains(&Ok(())) && outcomes.contains(&Err(AcquireError::WouldDeadlock)));
}
