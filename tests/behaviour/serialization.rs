//! The `serde` feature.

use aqs::{Mutex, Policy, ReentrantLock, ReentrantRwLock, RwLock};
use serde_json::{from_str, to_string};

use crate::harness::*;
use crate::support::{each_policy, each_setup, eventually, panic_of};

#[test]
fn both_data_locks_serialize_as_stds_lock_does() {
    each_setup(|setup| {
        let value = || (1, vec![Some("a"), None]);
        let expected = to_string(&std::sync::RwLock::new(value())).unwrap();
        assert_eq!(to_string(&setup.rwlock(value())).unwrap(), expected);
        assert_eq!(to_string(&setup.reentrant(value())).unwrap(), expected);
    });
}

#[test]
fn an_unsized_value_serializes() {
    let lock: &RwLock<[u8]> = &RwLock::new([1, 2]);
    assert_eq!(to_string(lock).unwrap(), "[1,2]");
}

#[test]
fn a_poisoned_lock_fails_as_stds_does() {
    let (theirs, ours) = (std::sync::RwLock::new(1), RwLock::new(1));
    panic_of(|| {
        let _guards = (theirs.write(), ours.write());
        panic!("while writing");
    });
    assert_eq!(
        to_string(&ours).unwrap_err().to_string(),
        to_string(&theirs).unwrap_err().to_string()
    );
}

#[test]
fn serializing_waits_for_another_writer_and_reports_the_callers_own() {
    each_setup(|setup| {
        let lock = setup.rwlock(1);
        let mut guard = lock.write().unwrap();
        assert!(
            to_string(&lock)
                .unwrap_err()
                .to_string()
                .contains("deadlock")
        );
        std::thread::scope(|scope| {
            scope.spawn(|| assert_eq!(to_string(&lock).unwrap(), "2"));
            eventually(|| lock.status().queued_readers() == 1);
            *guard = 2;
            drop(guard);
        });
    });
}

#[test]
fn a_reentrant_writer_serializes_unless_it_has_a_mutable_borrow() {
    let lock = ReentrantRwLock::new(1);
    let guard = lock.write();
    assert_eq!(to_string(&lock).unwrap(), "1");
    let _value = guard.borrow_mut();
    assert!(to_string(&lock).is_err());
}

#[test]
fn a_deserialized_lock_is_unlocked_and_has_the_default_policy() {
    each_setup(|setup| {
        let original = setup.rwlock(7);
        let _reader = original.read();
        let text = to_string(&original).unwrap();
        let plain: RwLock<u8> = from_str(&text).unwrap();
        let reentrant: ReentrantRwLock<u8> = from_str(&text).unwrap();
        assert_eq!([plain.policy(), reentrant.policy()], [Policy::NonFair; 2]);
        assert_eq!(*plain.try_write().unwrap(), 7);
        assert_eq!(*reentrant.write_with(NOW).unwrap().borrow_mut(), 7);
    });
}

#[test]
fn a_policy_serializes_as_its_name() {
    each_policy(|policy| {
        let text = to_string(&policy).unwrap();
        assert_eq!(text, format!("\"{policy:?}\""));
        assert_eq!(from_str::<Policy>(&text).unwrap(), policy);
    });
}

#[test]
fn the_mutexes_serialize_as_their_value() {
    let (plain, reentrant): (Mutex<u8>, ReentrantLock<u8>) = from_str("[1, 2]").unwrap();
    let _outer = reentrant.lock();
    assert_eq!(to_string(&(&plain, &reentrant)).unwrap(), "[1,2]");
}

#[test]
fn a_mutex_that_is_held_by_the_caller_or_poisoned_fails_to_serialize() {
    let (theirs, ours) = (std::sync::Mutex::new(1), Mutex::new(1));
    let error = || to_string(&ours).unwrap_err().to_string();
    let guards = (theirs.lock(), ours.lock());
    assert!(error().contains("deadlock"));
    panic_of(|| {
        let _guards = guards;
        panic!("while locked");
    });
    assert_eq!(error(), to_string(&theirs).unwrap_err().to_string());
}

/// What version 0.1.0 wrote for one of each of its serializable types.
#[cfg(feature = "lock_api")]
mod stored {
    use aqs::Policy::{Fair, NonFair, ReaderPreferred, ShardedReads, WriterPreferred};
    use aqs::{Policy, ReentrantRwLock, RwLock, nonpoison};

    type Stored = (
        [Policy; 5],
        RwLock<u32>,
        ReentrantRwLock<String>,
        nonpoison::RwLock<Option<i8>>,
    );

    const JSON: &str =
        r#"[["NonFair","Fair","WriterPreferred","ReaderPreferred","ShardedReads"],300,"text",-2]"#;
    const POSTCARD: [u8; 14] = [0, 1, 2, 3, 4, 172, 2, 4, 116, 101, 120, 116, 1, 254];

    fn check(stored: Stored) {
        assert_eq!(serde_json::to_string(&stored).unwrap(), JSON);
        assert_eq!(postcard::to_allocvec(&stored).unwrap(), POSTCARD);
        let (policies, plain, reentrant, nonpoison) = stored;
        let released = [
            NonFair,
            Fair,
            WriterPreferred,
            ReaderPreferred,
            ShardedReads,
        ];
        assert_eq!(policies, released);
        assert_eq!(plain.into_inner().unwrap(), 300);
        assert_eq!(reentrant.into_inner(), "text");
        assert_eq!(nonpoison.into_inner(), Some(-2));
    }

    #[test]
    fn values_open_from_a_format_that_names_variants() {
        check(serde_json::from_str(JSON).unwrap());
    }

    #[test]
    fn values_open_from_a_format_that_numbers_variants() {
        check(postcard::from_bytes(&POSTCARD).unwrap());
    }
}
