//! What only looks like a deadlock is left alone, and what does not look like one is found.

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use aqs::{AcquireError, CancelToken, Mutex, Policy, RwLock, Semaphore, Wait};

use crate::harness::*;
use crate::support::eventually;

/// Long enough for several checks.
const A_WHILE: Duration = Duration::from_millis(60);

#[test]
fn a_cycle_with_a_timeout_or_a_token_in_it_is_left_alone() {
    let (scene, token) = (Scene::eager(), leak(CancelToken::new()));
    let (first, second) = leak((Mutex::new(()), Mutex::new(())));
    for (wait, end) in [
        (Wait::timeout(A_WHILE), AcquireError::TimedOut),
        (FOREVER.cancel_on(token), AcquireError::Cancelled),
    ] {
        let guard = first.lock();
        let other = Actor::blocked("other", move || {
            let _second = second.lock();
            first.lock_with(wait).err()
        });
        let canceller = Actor::spawn("canceller", move || {
            thread::sleep(A_WHILE);
            (end == AcquireError::Cancelled).then(|| token.cancel());
        });
        assert!(second.lock_with(FOREVER).is_ok());
        drop(guard);
        assert_eq!((other.join(), canceller.join()), (Some(end), ()));
    }
    assert_eq!(scene.reports().len(), 0);
}

#[test]
fn a_wait_for_a_permit_is_left_alone() {
    let (scene, (mutex, permits)) = (Scene::eager(), leak((Mutex::new(()), Semaphore::new(0))));
    let holder = Actor::spawn("holder", || drop((mutex.lock(), permits.acquire())));
    eventually(|| mutex.status().write_holds() == 1);
    let waiter = Actor::blocked("waiter", || drop(mutex.lock()));
    thread::sleep(A_WHILE);
    assert!(!is_listed(holder.id()));
    permits.add_permits(1);
    [holder, waiter].into_iter().for_each(Actor::join);
    assert_eq!(scene.reports().len(), 0);
}

/// The second in a queue sleeps through a change of holder, so what it last saw is out of date.
#[test]
fn a_former_holder_is_not_blamed_and_a_new_one_is() {
    let scene = Scene::new(Duration::from_millis(20));
    let (inner, outer) = leak((Mutex::with_policy((), Policy::Fair), Mutex::new(())));
    let (guard, turn) = (inner.lock(), leak(Barrier::new(2)));
    let heir = Actor::blocked("heir", move || {
        let _inner = inner.lock();
        turn.wait();
        outer.lock_with(FOREVER).err()
    });
    let second = Actor::blocked("second", || drop((outer.lock(), inner.lock())));
    let (ids, me) = ([heir.id(), second.id()], aqs::OsThread::current());
    let starter = Actor::spawn("starter", move || {
        eventually(|| is_listed(me));
        thread::sleep(A_WHILE);
        turn.wait();
    });
    drop(guard);
    assert!(outer.lock_with(FOREVER).is_ok());

    assert_eq!(heir.join(), Some(AcquireError::WouldDeadlock));
    [second, starter].into_iter().for_each(Actor::join);
    let report = scene.only_report();
    assert!(
        report.threads().iter().map(|it| it.thread()).eq(ids),
        "{report}"
    );
}

#[test]
fn a_reader_passes_a_writer_that_stands_behind_one_with_a_token() {
    let (scene, token) = (Scene::eager(), leak(CancelToken::new()));
    let (lock, mutex) = leak((RwLock::with_policy((), Policy::Fair), Mutex::new(())));
    let guard = mutex.lock();
    let reader = Actor::blocked("reader", || drop((lock.read(), mutex.lock())));
    let patient = Actor::blocked("patient", || {
        drop(lock.write_with(FOREVER.cancel_on(token)))
    });
    let writer = Actor::blocked("writer", || drop(lock.write()));
    drop((lock.read(), guard));
    [reader, patient, writer].into_iter().for_each(Actor::join);
    let names = scene.only_report().threads()[1..]
        .iter()
        .map(|it| it.name().unwrap().to_owned())
        .collect::<Vec<_>>();
    assert_eq!(names, ["writer", "reader"]);
}

#[test]
fn a_thread_that_is_unwinding_is_spared() {
    struct LockOnDrop(&'static Mutex<()>);

    impl Drop for LockOnDrop {
        fn drop(&mut self) {
            drop(self.0.lock());
        }
    }

    let (scene, (first, second)) = (Scene::eager(), leak((Mutex::new(()), Mutex::new(()))));
    let guard = first.lock();
    let other = Actor::blocked("other", || {
        let _second = second.lock();
        first.lock_with(FOREVER).err()
    });
    crate::support::panic_of(|| {
        let _cleanup = LockOnDrop(second);
        panic!("the first panic")
    });
    assert_eq!(other.join(), Some(AcquireError::WouldDeadlock));
    drop(guard);
    scene.only_report();
}

/// A signal handler runs on a blocked thread, and holds a lock for a while.
#[cfg(target_os = "linux")]
#[test]
fn a_signal_handlers_hold_is_not_its_threads() {
    static LOCK: RwLock<()> = RwLock::new(());
    extern "C" fn read_for_a_while(_: libc::c_int) {
        let _guard = LOCK.try_read();
        thread::sleep(2 * A_WHILE);
    }

    let (scene, mutex) = (Scene::eager(), leak(Mutex::new(())));
    let (guard, (tell, told)) = (mutex.lock(), std::sync::mpsc::channel());
    let other = Actor::blocked("other", move || {
        // SAFETY: It has no preconditions.
        tell.send(unsafe { libc::pthread_self() } as usize).unwrap();
        drop(mutex.lock());
    });
    // SAFETY: The handler only tries a lock and sleeps, and the thread has not ended.
    unsafe {
        libc::signal(libc::SIGUSR2, read_for_a_while as extern "C" fn(_) as usize);
        libc::pthread_kill(told.recv().unwrap() as _, libc::SIGUSR2);
    }
    eventually(|| LOCK.status().read_holds() == 1);
    assert!(LOCK.write_with(FOREVER).is_ok());
    drop(guard);
    other.join();
    assert_eq!(scene.reports().len(), 0);
}
