// Included once for each crate. Every function returns what it observed.

use std::panic::{catch_unwind, resume_unwind};
use std::thread;
use std::time::{Duration, Instant};

const BRIEF: Duration = Duration::from_millis(2);

fn elsewhere<T: Send>(body: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(body).join().unwrap())
}

pub fn texts() -> Vec<String> {
    static MUTEX: Mutex<u8> = const_mutex(1);
    static FAIR: FairMutex<u8> = const_fair_mutex(2);
    static REENTRANT: ReentrantMutex<u8> = const_reentrant_mutex(3);
    static LOCK: RwLock<u8> = const_rwlock(4);
    let show = || format!("{MUTEX:?} {FAIR:?} {REENTRANT:?} {LOCK:?}");
    let unlocked = show();
    let guards = (MUTEX.lock(), FAIR.lock(), REENTRANT.lock(), LOCK.write());
    let others = format!("{guards:?} {:?} {:?}", Condvar::default(), Once::default());
    vec![unlocked, show(), elsewhere(show), others]
}

pub fn exclusion() -> Vec<[bool; 12]> {
    let lock = RwLock::new(());
    let soon = || Instant::now() + BRIEF;
    let attempts: [&(dyn Fn() -> bool + Sync); 12] = [
        &|| lock.try_read().is_some(),
        &|| lock.try_read_for(BRIEF).is_some(),
        &|| lock.try_read_until(soon()).is_some(),
        &|| lock.try_read_recursive().is_some(),
        &|| lock.try_read_recursive_for(BRIEF).is_some(),
        &|| lock.try_read_recursive_until(soon()).is_some(),
        &|| lock.try_upgradable_read().is_some(),
        &|| lock.try_upgradable_read_for(BRIEF).is_some(),
        &|| lock.try_upgradable_read_until(soon()).is_some(),
        &|| lock.try_write().is_some(),
        &|| lock.try_write_for(BRIEF).is_some(),
        &|| lock.try_write_until(soon()).is_some(),
    ];
    let mut seen = Vec::new();
    let mut look = || seen.push(elsewhere(|| attempts.map(|attempt| attempt())));
    let guard = lock.upgradable_read();
    look();
    let guard = RwLockUpgradableReadGuard::try_upgrade_for(guard, BRIEF).unwrap();
    look();
    let guard = RwLockWriteGuard::downgrade_to_upgradable(guard);
    let mut guard = RwLockUpgradableReadGuard::downgrade(guard);
    RwLockReadGuard::bump(&mut guard);
    look();
    RwLockReadGuard::unlock_fair(guard);
    look();
    seen
}

pub fn recursive_read() -> [u8; 2] {
    let lock = RwLock::new(0);
    let before = thread::scope(|scope| {
        let _guard = lock.read();
        scope.spawn(|| *lock.write() = 1);
        while elsewhere(|| lock.try_read().is_some()) {}
        elsewhere(|| *lock.read_recursive())
    });
    [before, lock.into_inner()]
}

pub fn condvar() -> String {
    let (mutex, changed) = (Mutex::new(0), Condvar::new());
    let count_and_go_on = |tests: &mut u8| {
        *tests += 1;
        true
    };
    let mut guard = mutex.lock();
    let results = [
        changed.wait_for(&mut guard, BRIEF),
        changed.wait_until(&mut guard, Instant::now()),
        changed.wait_while_for(&mut guard, count_and_go_on, BRIEF),
        changed.wait_while_until(&mut guard, count_and_go_on, Instant::now()),
        changed.wait_while_for(&mut guard, |_| false, Duration::MAX),
    ];
    let notified = thread::scope(|scope| {
        let notifier = scope.spawn(|| {
            let _guard = mutex.lock();
            (changed.notify_all(), changed.notify_one())
        });
        changed.wait(&mut guard);
        notifier.join().unwrap()
    });
    format!("{results:?} {guard} {notified:?}")
}

pub fn once() -> String {
    let once = Once::new();
    let mut seen = vec![once.state()];
    catch_unwind(|| once.call_once(|| resume_unwind(Box::new(())))).unwrap_err();
    seen.push(once.state());
    once.call_once_force(|before| seen.extend([before, once.state()]));
    once.call_once(|| unreachable!());
    seen.push(once.state());
    let questions = seen.iter().map(|state| (state.poisoned(), state.done()));
    format!("{seen:?} {:?}", questions.collect::<Vec<_>>())
}
