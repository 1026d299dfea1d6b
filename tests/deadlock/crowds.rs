//! Many threads, and several cycles at once.

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use aqs::deadlock::{self, Action};
use aqs::{Mutex, RwLock, nonpoison};

use crate::harness::{Actor, FOREVER, Scene, cross, is_listed, leak, note};
use crate::support::eventually;

#[test]
fn threads_of_one_name_and_locks_of_one_type_are_told_apart() {
    let scene = Scene::eager();
    cross(["worker"; 2])
        .into_iter()
        .for_each(|actor| _ = actor.join());
    let report = scene.only_report();
    let [one, other] = report.threads() else {
        panic!("{report}");
    };
    assert_ne!(one.lock_address(), other.lock_address());
    for blocked in [one, other] {
        let (line, id) = (blocked.to_string(), blocked.thread().id());
        assert!(
            line.contains(&format!("{:#x}", blocked.lock_address())),
            "{line}"
        );
        assert!(line.starts_with(&format!("'worker' (tid {id})")), "{line}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_threads_id_is_the_kernels() {
    let _scene = Scene::eager();
    let mutex = leak(Mutex::new(()));
    let guard = mutex.lock();
    let actor = Actor::blocked("waiter", || {
        // SAFETY: It has no preconditions.
        (mutex.lock().is_ok(), unsafe { libc::gettid() })
    });
    let listed = deadlock::blocked_threads()
        .into_iter()
        .find(|it| it.thread() == actor.id());
    drop(guard);
    assert_eq!(listed.unwrap().thread().id(), actor.join().1 as u64);
}

/// The reader is in a second cycle, by way of the queue, which ends with the first one's victim.
#[test]
fn no_reader_passes_a_writer_for_a_cycle_that_a_victim_ends() {
    let scene = Scene::eager();
    for _ in 0..20 {
        let (outer, inner) = leak((RwLock::new(()), RwLock::new(0)));
        let go = leak([(); 2].map(|()| Barrier::new(2)));
        let pause = |index: usize| (0..2).for_each(|_| _ = go[index].wait());
        // The oldest thread is the first that a sweep looks at.
        let reader = Actor::spawn("reader", move || {
            let _outer = outer.read();
            pause(0);
            *inner.read().unwrap()
        });
        let victim = Actor::spawn("victim", move || {
            let _inner = inner.read();
            pause(1);
            outer.write_with(FOREVER).is_err()
        });
        go.iter().for_each(|go| _ = go.wait());
        let writer = Actor::blocked("writer", || {
            let _outer = outer.read();
            *inner.write().unwrap() = 1;
        });
        go[0].wait();
        eventually(|| is_listed(reader.id()));
        go[1].wait();
        assert!(victim.join());
        writer.join();
        assert_eq!(reader.join(), 1);
        assert_eq!(scene.only_report().threads().len(), 2);
    }
}

/// The victim takes the upgradable slot after the reader's last look, so a pass would be in vain.
#[test]
fn the_queue_is_not_blamed_for_a_hold_that_came_later() {
    let scene = Scene::eager();
    for _ in 0..10 {
        let (outer, inner) = leak((RwLock::new(()), nonpoison::RwLock::new(())));
        let go = leak(Barrier::new(2));
        // These make the others later readers, whose holds nobody has to look again to confirm.
        let first_reads = (outer.read(), inner.read());
        let victim = Actor::spawn("victim", move || {
            let _read = inner.read();
            (0..2).for_each(|_| _ = go.wait());
            let _upgradable = inner.upgradable_read();
            outer.write_with(FOREVER).is_err()
        });
        go.wait();
        let writer = Actor::blocked("writer", || drop(inner.write()));
        let reader = Actor::blocked("reader", || drop((outer.read(), inner.upgradable_read())));
        drop(first_reads);
        // The reader confirms that the writer is ahead, and its checks grow rare.
        thread::sleep(Duration::from_millis(50));
        go.wait();
        assert!(victim.join());
        writer.join();
        reader.join();
        assert_eq!(scene.only_report().threads().len(), 2);
    }
}

#[test]
fn a_second_cycle_through_one_that_was_left_waiting_is_reported() {
    let child = crate::support::in_child(&[], || {
        let scene = Scene::eager();
        deadlock::set_handler(|deadlock| note(deadlock, Action::KeepWaiting));
        let (mutex, lock, go) = leak((
            Mutex::new(()),
            RwLock::new(()),
            [(); 2].map(|()| Barrier::new(2)),
        ));
        let readers = [0, 1].map(|index| {
            let reader = Actor::spawn("reader", move || {
                let _read = lock.read();
                go[index].wait();
                go[index].wait();
                drop(mutex.lock_with(FOREVER));
            });
            go[index].wait();
            reader
        });
        Actor::blocked("writer", || drop((mutex.lock(), lock.write_with(FOREVER))));
        for (reader, go) in readers.iter().zip(go) {
            go.wait();
            let mut reports = Vec::new();
            eventually(|| {
                reports = scene.reports();
                !reports.is_empty()
            });
            assert_eq!(reports.len(), 1);
            assert!(
                reports[0]
                    .threads()
                    .iter()
                    .any(|it| it.thread() == reader.id())
            );
        }
    });
    assert!(child.status.success(), "{child:?}");
}
