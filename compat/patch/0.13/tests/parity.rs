//! One program, built on the real parking_lot 0.13 and on this package, must see the same things.

macro_rules! program {
    ($name:ident, $library:ident) => {
        fn $name() -> Vec<String> {
            use std::panic::catch_unwind;
            use std::thread;
            use std::time::Duration;

            use $library::lock_api::{RawMutex as _, RawRwLock as _};
            use $library::*;

            let mut seen = Vec::new();
            let mut see = |what: &dyn std::fmt::Debug| seen.push(format!("{what:?}"));
            let moment = Duration::from_millis(1);

            let (mutex, fair) = (Mutex::new((1, 2)), FairMutex::new(3));
            let part: MappedMutexGuard<_> = MutexGuard::map(mutex.lock(), |pair| &mut pair.1);
            let whole: MappedFairMutexGuard<_> = FairMutexGuard::map(fair.lock(), |it| it);
            see(&(&part, &whole, &mutex, fair.try_lock_for(moment).is_some()));
            drop((part, whole));
            see(&Condvar::new()
                .wait_for(&mut mutex.lock(), moment)
                .timed_out());

            let reentrant = ReentrantMutex::new(4);
            let guards: [ReentrantMutexGuard<_>; 2] = [reentrant.lock(), reentrant.lock()];
            see(&guards);

            let lock = RwLock::new(5);
            let (read, upgradable) = (lock.read(), lock.upgradable_read());
            let upgradable = RwLockUpgradableReadGuard::try_upgrade(upgradable).unwrap_err();
            drop(read);
            let write: RwLockWriteGuard<_> = RwLockUpgradableReadGuard::upgrade(upgradable);
            see(&(lock.is_locked_exclusive(), lock.try_read().is_some()));
            see(&RwLockWriteGuard::downgrade(write));

            // A stranger's read passes the writer.
            let recursive = RecursiveRwLock::new(6);
            thread::scope(|scope| {
                let read: RecursiveRwLockReadGuard<_> = recursive.read();
                scope.spawn(|| *recursive.write() += 1);
                thread::sleep(20 * moment);
                see(&scope.spawn(|| *recursive.read()).join().unwrap());
                drop(read);
            });

            // Another thread releases a raw hold, while the first waits for it.
            let (raw_mutex, raw_lock) = (RawMutex::INIT, <RawRwLock>::INIT);
            let _given_away = (raw_mutex.lock(), raw_lock.lock_shared());
            thread::scope(|scope| {
                // SAFETY: Both holds were given away.
                scope.spawn(|| unsafe {
                    thread::sleep(moment);
                    raw_mutex.unlock(Default::default());
                    raw_lock.unlock_shared(Default::default());
                });
                let _holds = (raw_mutex.lock(), raw_lock.lock_exclusive());
                see(&(raw_mutex.is_locked(), raw_lock.is_locked_exclusive()));
            });

            static ONCE: Once = Once::new();
            thread::scope(|scope| {
                scope.spawn(|| ONCE.wait_force());
                see(&catch_unwind(|| ONCE.call_once(|| panic!())).is_err());
                see(&(
                    ONCE.state().is_poisoned(),
                    catch_unwind(|| ONCE.wait()).is_err(),
                ));
                ONCE.call_once_force(|state: OnceState| see(&state));
            });
            see(&(&ONCE, ONCE.is_completed(), Once::new_completed()));
            seen
        }
    };
}

program!(theirs, original);
program!(ours, parking_lot);

#[test]
fn a_program_sees_what_it_sees_on_parking_lot() {
    assert_eq!(ours(), theirs());
}
