//! Listing waiters while they come and go.

use aqs_model::harness::{Cell, scope};
use aqs_model::{Condition, Policy};

use crate::support::{finish, large_model, lock, model, read, write};

#[test]
fn status_lists_an_arrival_behind_those_already_queued() {
    let queued = large_model(|| {
        let lock = lock(Policy::Fair);
        scope(|scope| {
            let _guard = lock.write().unwrap();
            let arrivals = [
                scope.spawn_blocked(|| _ = write(&lock)),
                scope.spawn(|| _ = read(&lock)),
            ];
            let status = lock.status();
            let listed: Vec<_> = status.waiters().iter().map(|one| one.thread()).collect();
            assert!(arrivals.starts_with(&listed));
            assert_eq!(status.owner(), Some(aqs_model::OsThread::current()));
            (status.queued_writers(), status.queued_readers())
        })
    });
    assert_eq!(queued, [(1, 0), (1, 1)]);
}

#[test]
fn a_listing_races_a_release() {
    let queued = model(|| {
        let lock = lock(Policy::NonFair);
        let queued = Cell::new(0);
        scope(|scope| {
            let _guard = lock.write().unwrap();
            scope.spawn_blocked(|| _ = write(&lock));
            scope.spawn(|| queued.set(lock.status().queued_writers()));
        });
        assert_eq!(finish(&lock), 1);
        queued.get()
    });
    assert_eq!(queued, [0, 1]);
}

#[test]
fn a_condition_lists_a_waiter_once_it_has_released() {
    model(|| {
        let (lock, changed) = (lock(Policy::NonFair), Condition::new());
        let main = aqs_model::OsThread::current();
        scope(|scope| {
            let guard = lock.write().unwrap();
            scope.spawn(|| {
                read(&lock);
                assert_eq!(changed.waiters(), [main]);
                changed.notify_all();
            });
            drop(changed.wait(guard));
        });
        assert_eq!(changed.waiters(), []);
    });
}
