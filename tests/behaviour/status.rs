//! What `status()` tells someone who is debugging a hang.

use aqs::{Policy, Waiter};

use crate::harness::*;

#[test]
fn an_idle_lock_has_no_holder_and_no_waiter() {
    each_lock_and_mutex(|lock| {
        let status = lock.status();
        assert_eq!((status.owner(), status.first_reader()), (None, None));
        assert_eq!((status.queued_readers(), status.queued_writers()), (0, 0));
        let policy = status.policy();
        let line = format!("{policy:?}: 0 write holds and 0 read holds; nobody queued");
        assert_eq!(status.to_string(), line);
    });
}

#[test]
fn own_holds_are_the_calling_threads_share_of_all_holds() {
    each_lock(|lock| {
        let other = lock.holder(Read);
        let mut me = Visit::new(lock);
        me.lock_many(Read, 2);
        assert_eq!((lock.holds(), lock.own_holds()), ((3, 0), (2, 0)));
        assert_eq!(
            elsewhere(|| (lock.holds(), lock.own_holds())),
            ((3, 0), (0, 0))
        );
        assert_eq!(lock.status().owner(), None);
        drop(me);
        other.leave();

        let _me = lock.hold(Write);
        assert_eq!((lock.holds(), lock.own_holds()), ((0, 1), (0, 1)));
        assert_eq!(
            elsewhere(|| (lock.holds(), lock.own_holds())),
            ((0, 1), (0, 0))
        );
    });
}

#[test]
fn the_owner_and_the_waiters_are_real_threads_listed_in_serving_order() {
    each_lock(|lock| {
        let owner = lock.holder(Write);
        let modes = [Read, Write, Read];
        let guests = modes.map(|mode| lock.waiter(mode));
        let status = lock.status();
        let order = match status.policy() {
            Policy::WriterPreferred => [1, 0, 2],
            Policy::ReaderPreferred => [0, 2, 1],
            _ => [0, 1, 2],
        };
        let describe = |waiter: &Waiter| (waiter.thread(), waiter.mode());
        let listed: Vec<_> = status.waiters().iter().map(describe).collect();
        assert_eq!(
            listed,
            order.map(|index| (guests[index].id(), modes[index]))
        );
        assert_eq!((status.queued_readers(), status.queued_writers()), (2, 1));
        assert_eq!(status.owner(), Some(owner.id()));
        assert!(!status.is_queued(owner.id()) && !status.is_queued(aqs::OsThread::current()));
    });
}

#[test]
fn one_line_names_the_owner_and_each_waiter() {
    each_lock(|lock| {
        let owner = lock.holder(Write);
        let [reader, writer] = [Read, Write].map(|mode| lock.waiter(mode));
        let line = lock.status().to_string();
        assert_eq!(line.lines().count(), 1);
        for part in [
            format!("1 write hold and 0 read holds by {}; 2 queued", owner.id()),
            format!("{} to read", reader.id()),
            format!("{} to write", writer.id()),
        ] {
            assert!(line.contains(&part), "{line}");
        }
    });
}

#[test]
fn the_first_reader_is_named_until_it_leaves() {
    each_lock(|lock| {
        let mut me = lock.hold(Write);
        me.downgrade();
        let _second = lock.holder(Read);
        assert_eq!(lock.status().first_reader(), Some(aqs::OsThread::current()));
        me.unlock();
        assert_eq!(lock.status().first_reader(), None);
    });
}

#[test]
fn a_status_is_a_snapshot() {
    each_lock(|lock| {
        let writer = lock.hold(Write);
        let reader = lock.waiter(Read);
        let status = lock.status();
        drop(writer);
        reader.enters();
        assert_eq!((status.write_holds(), status.queued_readers()), (1, 1));
        assert_eq!(lock.status().queued_readers(), 0);
    });
}
