//! How much room the locks and their guards take.

#![cfg(target_pointer_width = "64")]

#[test]
#[cfg_attr(feature = "track_holds", ignore = "locks are then larger")]
fn the_locks_are_thin() {
    assert_eq!(size_of::<aqs::Mutex<()>>(), 16);
    assert_eq!(size_of::<aqs::RwLock<()>>(), 16);
    assert!(size_of::<aqs::Condvar>() <= 8);
    assert!(size_of::<aqs::Condition>() <= 8);
}

#[test]
fn the_guards_are_two_words_at_most() {
    assert!(size_of::<aqs::MutexGuard<'_, u64>>() <= 16);
    assert!(size_of::<aqs::RwLockReadGuard<'_, u64>>() <= 16);
    assert!(size_of::<aqs::RwLockWriteGuard<'_, u64>>() <= 16);
}

#[test]
#[cfg(feature = "lock_api")]
#[cfg_attr(feature = "track_holds", ignore = "locks are then larger")]
fn the_locks_without_poisoning_are_thin() {
    assert_eq!(size_of::<aqs::nonpoison::Mutex<()>>(), 16);
    assert!(size_of::<aqs::nonpoison::RwLock<()>>() <= 24);
    assert!(size_of::<aqs::nonpoison::Condvar>() <= 16);
}
