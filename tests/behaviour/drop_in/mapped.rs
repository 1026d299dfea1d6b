//! Guards that expose a part of the data.

use std::cell::Cell;

use aqs::{MappedRwLockReadGuard, MappedRwLockWriteGuard, RwLockReadGuard, RwLockWriteGuard};
use static_assertions::{assert_impl_all, assert_not_impl_any};

use crate::support::{each_setup, panic_of};

assert_impl_all!(MappedRwLockReadGuard<'static, u8>: Sync);
assert_impl_all!(MappedRwLockWriteGuard<'static, u8>: Sync);
assert_not_impl_any!(MappedRwLockReadGuard<'static, u8>: Send);
assert_not_impl_any!(MappedRwLockWriteGuard<'static, u8>: Send);
assert_not_impl_any!(MappedRwLockReadGuard<'static, Cell<u8>>: Sync);
assert_not_impl_any!(MappedRwLockWriteGuard<'static, Cell<u8>>: Sync);

#[test]
fn a_mapped_read_guard_keeps_its_one_hold_until_dropped() {
    each_setup(|setup| {
        let lock = setup.rwlock(("key", String::from("value")));
        let text = RwLockReadGuard::map(lock.read().unwrap(), |pair| pair.1.as_str());
        let tail = MappedRwLockReadGuard::map(text, |text| &text[2..]);
        assert_eq!(format!("{tail} {tail:?}"), r#"lue "lue""#);
        assert_eq!(lock.status().own_read_holds(), 1);
        drop(tail);
        assert!(lock.try_write().is_ok());
    });
}

#[test]
fn a_mapped_write_guard_changes_its_part_and_keeps_its_hold_until_dropped() {
    each_setup(|setup| {
        let lock = setup.rwlock([1, 2, 3]);
        let tail = RwLockWriteGuard::map(lock.write().unwrap(), |all| &mut all[1..]);
        let mut middle = MappedRwLockWriteGuard::map(tail, |tail| &mut tail[0]);
        *middle = 9;
        assert_eq!(lock.status().own_write_holds(), 1);
        drop(middle);
        assert_eq!(*lock.try_read().unwrap(), [1, 9, 3]);
    });
}

#[test]
fn filter_map_hands_the_guard_back_if_it_picks_nothing() {
    each_setup(|setup| {
        let lock = setup.rwlock(vec![vec![1]]);
        let all = RwLockWriteGuard::filter_map(lock.write().unwrap(), |all| all.get_mut(1));
        let row = RwLockWriteGuard::filter_map(all.unwrap_err(), |all| all.get_mut(0));
        let row = MappedRwLockWriteGuard::filter_map(row.unwrap(), |row| row.get_mut(1));
        *MappedRwLockWriteGuard::filter_map(row.unwrap_err(), |row| row.get_mut(0)).unwrap() = 2;

        let all = RwLockReadGuard::filter_map(lock.read().unwrap(), |all| all.get(1));
        let row = RwLockReadGuard::filter_map(all.unwrap_err(), |all| all.first());
        let row = MappedRwLockReadGuard::filter_map(row.unwrap(), |row| row.get(1));
        let cell = MappedRwLockReadGuard::filter_map(row.unwrap_err(), |row| row.first());
        assert_eq!((*cell.unwrap(), lock.status().read_holds()), (2, 1));
    });
}

#[test]
fn a_panic_while_mapping_releases_the_hold_and_poisons_only_for_a_writer() {
    each_setup(|setup| {
        let lock = setup.rwlock(Vec::<u8>::new());
        panic_of(|| RwLockReadGuard::map(lock.read().unwrap(), |empty| &empty[0]));
        assert!(lock.try_write().is_ok());
        panic_of(|| RwLockWriteGuard::map(lock.write().unwrap(), |empty| &mut empty[0]));
        assert!(lock.is_poisoned());
        assert_eq!(lock.status().write_holds(), 0);
    });
}

#[test]
fn a_panic_under_a_mapped_write_guard_poisons() {
    each_setup(|setup| {
        let lock = setup.rwlock((1, 2));
        let part = RwLockWriteGuard::map(lock.write().unwrap(), |pair| &mut pair.0);
        panic_of(move || assert_eq!(*part, 0));
        assert!(lock.is_poisoned());
    });
}
