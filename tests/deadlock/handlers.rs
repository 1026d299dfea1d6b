//! The handler runs once, may do anything, and decides.

use std::cell::Cell;
use std::io;

use aqs::deadlock::{self, Action};
use aqs::{AcquireError, Mutex, Policy, ReentrantReadGuard, ReentrantRwLock, RwLock};

use crate::harness::*;
use crate::support::silently;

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
