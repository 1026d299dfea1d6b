//! A deadlock that is kept lasts as long as its process, so this test has one of its own.

mod support;

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use aqs::deadlock::{self, Action, Deadlock};
use aqs::{Mutex, RwLock};

use support::eventually;

static REPORTS: Mutex<Vec<Deadlock>> = Mutex::new(Vec::new());

#[test]
fn each_kept_deadlock_is_reported_once_and_hides_no_later_one() {
    static LOCK: RwLock<()> = RwLock::new(());
    static MUTEX: Mutex<()> = Mutex::new(());
    static HALFWAY: Barrier = Barrier::new(3);
    static LATER: Barrier = Barrier::new(2);
    deadlock::set_delay(Duration::ZERO);
    deadlock::set_handler(|deadlock| {
        REPORTS.lock().unwrap().push(deadlock.clone());
        Action::KeepWaiting
    });
    let spawn = |body: fn()| {
        let (id, run) = support::identified(body);
        (id, thread::spawn(run))
    };
    let writer = spawn(|| drop((MUTEX.lock(), HALFWAY.wait(), LOCK.write())));
    let early = spawn(|| drop((LOCK.read(), HALFWAY.wait(), MUTEX.lock())));
    let late = spawn(|| drop((LOCK.read(), HALFWAY.wait(), LATER.wait(), MUTEX.lock())));

    for (count, reader) in [(1, &early), (2, &late)] {
        if count == 2 {
            LATER.wait();
        }
        eventually(|| REPORTS.lock().unwrap().len() >= count);
        // Long enough for several more checks.
        thread::sleep(Duration::from_millis(150));
        let reports = REPORTS.get_cloned().unwrap();
        assert_eq!(reports.len(), count, "{reports:#?}");
        let threads: Vec<_> = (reports[count - 1].threads().iter())
            .map(|it| it.thread())
            .collect();
        assert!(
            [&writer, reader]
                .iter()
                .all(|it| threads.contains(&it.0.get()))
        );
    }
    assert!(
        ![writer, early, late]
            .iter()
            .any(|thread| thread.1.is_finished())
    );
}
