//! How long holds last.

use std::thread::sleep;
use std::time::{Duration, Instant};

use aqs::profile::{self, HoldSite};
use aqs::{
    Condition, Mode, Mutex, RawReentrantRwLock, ReentrantLock, ReentrantRwLock, RwLock,
    RwLockWriteGuard, Wait, nonpoison,
};

use crate::support::in_child;

const HOLD: Duration = Duration::from_millis(20);

fn profiled(test: impl FnOnce()) {
    let child = in_child(&[], || {
        profile::start();
        test();
    });
    assert!(child.status.success(), "{}", child.stderr);
}

fn holds() -> Vec<HoldSite> {
    let holds = profile::report().holds().to_vec();
    profile::reset();
    holds
}

/// The hold that `take` returns must last for as long as stopwatches inside and around it say.
#[track_caller]
fn assert_is_timed<G>(lock: &str, mode: Mode, take: impl FnOnce() -> G) {
    let outer = Instant::now();
    let guard = take();
    let inner = Instant::now();
    sleep(HOLD);
    let least = inner.elapsed();
    drop(guard);
    let (most, holds) = (outer.elapsed(), holds());
    let [site] = &holds[..] else {
        panic!("{holds:?}")
    };
    assert_eq!((site.lock(), site.mode(), site.count()), (lock, mode, 1));
    assert_eq!(
        (site.location().file(), site.longest()),
        (file!(), site.total())
    );
    let range = least.mul_f64(0.99)..most.mul_f64(1.01);
    assert!(range.contains(&site.total()), "{range:?}: {site:?}");
}

#[test]
fn every_kind_of_hold_agrees_with_a_stopwatch() {
    use Mode::{Exclusive, Shared};
    profiled(|| {
        let (mutex, lock) = (Mutex::new(0_u8), RwLock::new(0_u8));
        assert_is_timed("Mutex<u8>", Exclusive, || mutex.lock());
        assert_is_timed("Mutex<u8>", Exclusive, || mutex.try_lock());
        assert_is_timed("RwLock<u8>", Exclusive, || lock.try_write());
        assert_is_timed("RwLock<u8>", Shared, || lock.try_read());
        assert_is_timed("RwLock<u8>", Shared, || [(); 2].map(|()| lock.read()));
        let (mutex, lock) = (ReentrantLock::new(()), ReentrantRwLock::new(()));
        assert_is_timed("ReentrantLock<()>", Exclusive, || {
            (mutex.try_lock(), mutex.lock())
        });
        assert_is_timed("ReentrantRwLock<()>", Exclusive, || {
            (lock.try_write(), lock.write())
        });
        assert_is_timed("ReentrantRwLock<()>", Shared, || lock.try_read());
        let (mutex, lock) = (nonpoison::Mutex::new(()), nonpoison::RwLock::new(()));
        assert_is_timed("Mutex", Exclusive, || mutex.lock());
        assert_is_timed("RwLock", Shared, || lock.upgradable_read());
    });
}

#[test]
fn a_line_has_its_holds_added_up_and_the_longest_total_comes_first() {
    profiled(|| {
        let (mutex, raw) = (Mutex::new(()), RawReentrantRwLock::new());
        std::thread::scope(|scope| {
            (0..20).for_each(|_| _ = scope.spawn(|| (0..50).for_each(|_| drop(mutex.lock()))));
        });
        let brief = profile::report().holds()[0].total();
        raw.lock_read(Wait::forever()).unwrap();
        sleep(2 * brief);
        raw.unlock_read().unwrap();
        let table = profile::report().to_string();
        assert_eq!(
            Vec::from_iter(holds().iter().map(HoldSite::count)),
            [1, 1000]
        );
        assert!(
            table.contains("a read of RawReentrantRwLock at tests"),
            "{table}"
        );
        profile::stop();
        drop(mutex.lock());
        assert!(holds().is_empty());
    });
}

#[test]
fn a_conditions_wait_and_a_downgrade_end_a_hold() {
    profiled(|| {
        let (lock, condition) = (RwLock::new(()), Condition::new());
        let start = Instant::now();
        let (guard, _) = condition
            .wait_with(lock.write().unwrap(), Wait::timeout(HOLD))
            .unwrap();
        let guard = RwLockWriteGuard::downgrade(guard);
        let not_waiting = start.elapsed() - HOLD;
        sleep(HOLD);
        drop(guard);
        let (reads, writes): (Vec<_>, Vec<_>) = holds()
            .into_iter()
            .partition(|it| it.mode() == Mode::Shared);
        assert_eq!((reads.len(), writes.len()), (1, 2));
        assert!(reads[0].total() > HOLD.mul_f64(0.99), "{reads:?}");
        assert!(
            writes.iter().all(|it| it.total() <= not_waiting),
            "{writes:?}"
        );
    });
}

#[test]
fn a_long_hold_is_reported_as_it_ends_with_its_lock_and_its_line() {
    const LINE: u32 = line!() + 4;
    let child = in_child(&[("AQS_WARN_HELD", "200ms")], || {
        let lock = RwLock::new(0_u8);
        drop(lock.write());
        let guard = lock.read();
        sleep(10 * HOLD + HOLD);
        eprintln!("before");
        drop(guard);
        eprintln!("after");
    });
    let lines = Vec::from_iter(child.stderr.lines());
    let ["before", report, "after"] = lines[..] else {
        panic!("{child:?}")
    };
    assert!(
        report.contains(" held a read of RwLock<u8> for "),
        "{report}"
    );
    assert!(
        report.contains(&format!("from {}:{LINE}:", file!())),
        "{report}"
    );
}

#[test]
fn a_wait_that_is_cancelled_from_the_start_does_not_end_a_hold() {
    profiled(|| {
        let (condition, token) = (Condition::new(), aqs::CancelToken::new());
        let wait = Wait::forever().cancel_on(&token);
        token.cancel();
        let (mutex, lock) = (Mutex::new(()), RwLock::new(()));
        assert_is_timed("Mutex<()>", Mode::Exclusive, || {
            condition.wait_with(mutex.lock().unwrap(), wait)
        });
        assert_is_timed("RwLock<()>", Mode::Exclusive, || {
            condition.wait_with(lock.write().unwrap(), wait)
        });
    });
}

#[test]
fn an_upgradable_read_ends_its_own_hold_and_not_an_earlier_read() {
    profiled(|| {
        let lock = nonpoison::RwLock::new(());
        let (_read, line) = (lock.read(), line!());
        drop(lock.upgradable_read());
        let lines = Vec::from_iter(holds().iter().map(|it| it.location().line()));
        assert_eq!(lines, [line + 1]);
    });
}
