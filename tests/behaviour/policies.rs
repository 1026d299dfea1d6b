//! Who gets the lock.

use std::thread;
use std::time::Duration;

use aqs::Policy::{self, Fair, NonFair, ReaderPreferred, ShardedReads, WriterPreferred};
use aqs::{Mode, RawReentrantRwLock, ReentrantRwLock, RwLock};

use crate::harness::*;
use crate::support::each_policy;

/// Queues `arrivals` behind a writer, and checks that they hold the lock in the given `turns`.
///
/// Each letter is a thread: a small one reads and a capital writes.
#[track_caller]
fn assert_serves(lock: &Lock, arrivals: &str, turns: &str) {
    let writer = lock.hold(Write);
    let mode = |name: char| if name.is_lowercase() { Read } else { Write };
    let arrive = |name| (name, lock.waiter(mode(name)));
    let mut waiting: Vec<_> = arrivals.chars().map(arrive).collect();
    drop(writer);
    for turn in turns.split(' ') {
        let served: Vec<_> = waiting
            .extract_if(.., |(name, _)| turn.contains(*name))
            .collect();
        served.iter().for_each(|(_, guest)| guest.enters());
        let (reads, writes) = lock.holds();
        assert_eq!((reads + writes) as usize, turn.len(), "turn {turn}");
        assert!(waiting.iter().all(|(_, guest)| guest.is_queued()));
        served.into_iter().for_each(|(_, guest)| guest.leave());
    }
    assert!(waiting.is_empty());
}

#[test]
fn the_default_policy_is_non_fair() {
    assert_eq!(Policy::default(), NonFair);
    assert_eq!(RwLock::new(()).policy(), NonFair);
    assert_eq!(ReentrantRwLock::new(()).policy(), NonFair);
    assert_eq!(RawReentrantRwLock::new().policy(), NonFair);
    assert_eq!(RawReentrantRwLock::default().policy(), NonFair);
}

#[test]
fn a_lock_reports_the_policy_it_was_given() {
    each_policy(|policy| {
        assert_eq!(RwLock::with_policy((), policy).policy(), policy);
        assert_eq!(ReentrantRwLock::with_policy((), policy).policy(), policy);
        assert_eq!(RawReentrantRwLock::with_policy(policy).policy(), policy);
        assert_eq!(RwLock::with_policy((), policy).status().policy(), policy);
    });
}

#[test]
fn readers_share_and_a_writer_excludes() {
    each_lock(|lock| {
        let reader = lock.hold(Read);
        assert!(lock.admits(Read) && !lock.admits(Write));
        drop(reader);
        let _writer = lock.hold(Write);
        assert!(!lock.admits(Read) && !lock.admits(Write));
    });
}

#[test]
fn a_writer_waits_for_the_last_reader() {
    each_lock(|lock| {
        let readers = [(); 3].map(|()| lock.holder(Read));
        let writer = lock.waiter(Write);
        for reader in readers {
            assert!(writer.is_queued());
            reader.leave();
        }
        writer.enters();
    });
}

#[test]
fn queued_threads_go_in_arrival_order_with_neighbouring_readers_together() {
    each_lock_of(&[Fair, NonFair, ShardedReads], |lock| {
        assert_serves(lock, "aBcD", "a B c D");
        assert_serves(lock, "abCDefgH", "ab C D efg H");
    });
}

#[test]
fn writer_preferred_serves_writers_before_readers_that_queued_earlier() {
    each_lock_of(&[WriterPreferred], |lock| {
        assert_serves(lock, "aBcD", "B D ac")
    });
}

#[test]
fn reader_preferred_serves_readers_before_writers_that_queued_earlier() {
    each_lock_of(&[ReaderPreferred], |lock| {
        assert_serves(lock, "AbCd", "bd A C")
    });
}

#[test]
fn a_new_reader_yields_to_a_queued_writer() {
    each_lock_of(READERS_YIELD, |lock| {
        let first = lock.hold(Read);
        let writer = lock.waiter(Write);
        assert!(!lock.admits(Read));
        let late = lock.waiter(Read);
        drop(first);
        writer.enters();
        assert!(late.is_queued());
    });
}

#[test]
fn reader_preferred_lets_new_readers_starve_a_writer() {
    each_lock_of(&[ReaderPreferred], |lock| {
        let mut reader = lock.holder(Read);
        let writer = lock.waiter(Write);
        for _ in 0..5 {
            thread::sleep(Duration::from_millis(1));
            std::mem::replace(&mut reader, lock.holder(Read)).leave();
            assert!(writer.is_queued());
        }
        reader.leave();
        writer.enters();
    });
}

#[test]
fn writer_preferred_lets_new_writers_starve_a_reader() {
    each_lock_of(&[WriterPreferred], |lock| {
        let mut writer = lock.holder(Write);
        let reader = lock.waiter(Read);
        for _ in 0..5 {
            thread::sleep(Duration::from_millis(1));
            std::mem::replace(&mut writer, lock.waiter(Write)).leave();
            writer.enters();
            assert!(reader.is_queued());
        }
        writer.leave();
        reader.enters();
    });
}

/// Whether a writer that releases with a `queued` thread waiting gets straight back in to `mode`.
fn passes(lock: &Lock, queued: Mode, mode: Mode) -> bool {
    let mut me = lock.hold(Write);
    let waiter = lock.waiter(queued);
    me.unlock();
    let has_passed = me.lock(mode, NOW).is_ok();
    drop(me);
    waiter.leave();
    has_passed
}

#[test]
fn fair_lets_nobody_pass_a_queued_thread() {
    each_lock_of(&[Fair], |lock| {
        for (queued, mode) in [(Write, Write), (Write, Read), (Read, Write)].repeat(10) {
            assert!(!passes(lock, queued, mode), "{mode:?} passed {queued:?}");
        }
    });
}

#[test]
fn no_reader_passes_a_writer_that_is_about_to_wake() {
    each_lock_of(READERS_YIELD, |lock| {
        assert!((0..10).all(|_| !passes(lock, Write, Read)))
    });
}

#[test]
fn reader_preferred_lets_no_writer_pass_a_reader_that_is_about_to_wake() {
    each_lock_of(&[ReaderPreferred], |lock| {
        assert!((0..10).all(|_| !passes(lock, Read, Write)))
    });
}

#[test]
fn non_fair_lets_an_arrival_pass_the_queue() {
    each_lock_of(&[NonFair, ShardedReads], |lock| {
        assert!((0..10_000).any(|_| passes(lock, Write, Write)));
    });
}

/// The bound is on passes, each a millisecond or more, so a slow machine cannot fail it.
#[test]
fn non_fair_stops_passing_a_waiter_after_about_a_millisecond() {
    each_lock_of(&[NonFair, ShardedReads], |lock| {
        for queued in [Read, Write] {
            let mut me = lock.hold(Write);
            let waiter = lock.waiter(queued);
            let is_stopped = (0..5).any(|_| {
                thread::sleep(Duration::from_millis(1));
                me.unlock();
                me.lock(Write, NOW).is_err()
            });
            assert!(is_stopped, "{queued:?} was passed five times");
            waiter.enters();
            waiter.leave();
        }
    });
}

#[test]
fn only_the_drop_ins_untimed_try_read_respects_the_policy() {
    each_lock_of(READERS_YIELD, |lock| {
        let _reader = lock.holder(Read);
        let _writer = lock.waiter(Write);
        let is_drop_in = matches!(lock.kind(), Kind::DropIn(_));
        assert_eq!(Visit::new(lock).try_lock(Read), !is_drop_in);
    });
}

#[test]
fn only_the_drop_ins_untimed_try_write_respects_a_fair_queue() {
    each_lock_of(&[Fair], |lock| {
        let barges = |_| {
            let mut me = lock.hold(Write);
            let waiter = lock.waiter(Write);
            me.unlock();
            let has_barged = me.try_lock(Write);
            drop(me);
            waiter.leave();
            has_barged
        };
        match lock.kind() {
            Kind::DropIn(_) => assert!(!(0..20).any(barges)),
            _ => assert!((0..10_000).any(barges)),
        }
    });
}

#[test]
fn an_untimed_try_takes_only_what_is_available() {
    each_lock(|lock| {
        for (held, mode) in [(Read, Read), (Read, Write), (Write, Read), (Write, Write)] {
            let holder = lock.holder(held);
            assert_eq!(
                Visit::new(lock).try_lock(mode),
                (held, mode) == (Read, Read)
            );
            holder.leave();
            assert!(Visit::new(lock).try_lock(mode));
        }
    });
}
