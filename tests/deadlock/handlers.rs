//! The handler runs once, may do anything, and decides.

use std::thread;

use aqs::deadlock::{self, Action};
use aqs::{AcquireError, Mutex};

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
        let is_victim = deadlock.threads()[0].thread() == thread::current().id();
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
