//! Poisoning, in the calls that std lacks or keeps unstable.

use aqs::{RwLock, RwLockWriteGuard};

use crate::harness::*;
use crate::support::{Setup, each_setup, panic_of};

fn poisoned(setup: Setup, value: u8) -> RwLock<u8> {
    let lock = setup.rwlock(value);
    panic_of(|| {
        let _guard = lock.write();
        panic!("while writing");
    });
    setup.warm_up(|| drop(lock.read()));
    lock
}

#[test]
fn a_poisoned_lock_is_still_acquired_and_reports_it_in_the_inner_result() {
    each_setup(|setup| {
        let lock = poisoned(setup, 1);
        let reader = lock.read_with(NOW).unwrap().unwrap_err().into_inner();
        *lock.upgrade(reader, NOW).unwrap().unwrap_err().into_inner() += 1;
        assert_eq!(*lock.write_with(NOW).unwrap().unwrap_err().into_inner(), 2);
    });
}

#[test]
fn the_value_can_be_cloned_set_and_replaced() {
    each_setup(|setup| {
        let lock = setup.rwlock(1);
        lock.set(2).unwrap();
        assert_eq!(lock.replace(3).unwrap(), 2);
        assert_eq!(lock.get_cloned().unwrap(), 3);
        assert!(std::ptr::eq(lock.data_ptr(), &*lock.read().unwrap()));
    });
}

#[test]
fn a_poisoned_lock_keeps_its_value_and_hands_the_new_one_back() {
    each_setup(|setup| {
        let lock = poisoned(setup, 1);
        assert!(lock.get_cloned().is_err());
        assert_eq!(lock.set(2).unwrap_err().into_inner(), 2);
        assert_eq!(lock.replace(3).unwrap_err().into_inner(), 3);
        lock.clear_poison();
        assert_eq!(lock.get_cloned().unwrap(), 1);
    });
}

#[test]
fn an_old_value_that_panics_as_set_drops_it_does_not_poison() {
    struct Bomb(bool);
    impl Drop for Bomb {
        fn drop(&mut self) {
            assert!(!self.0);
        }
    }
    let lock = RwLock::new(Bomb(true));
    panic_of(|| lock.set(Bomb(false)));
    assert!(!lock.is_poisoned());
}

#[test]
fn a_panic_poisons_after_an_upgrade_and_not_after_a_downgrade() {
    each_setup(|setup| {
        let lock = setup.rwlock(());
        panic_of(|| {
            let _guard = RwLockWriteGuard::downgrade(lock.write().unwrap());
            panic!("while reading");
        });
        assert!(!lock.is_poisoned());
        panic_of(|| {
            let _guard = lock.upgrade(lock.read().unwrap(), NOW);
            panic!("while writing");
        });
        assert!(lock.is_poisoned());
    });
}
