//! What a report and a list of blocked threads say.

use std::collections::HashSet;
use std::sync::Barrier;
use std::time::Duration;

use aqs::deadlock::{self, Blocked};
use aqs::{Mode, Mutex, Policy, RwLock, Wait, nonpoison};

use crate::harness::*;
use crate::support::{Setup, eventually};

struct Index;
struct Log;

/// Runs `$call`, after noting its line in `$line`.
macro_rules! at {
    ($line:expr, $call:expr) => {{
        $line.set(line!()).unwrap();
        $call
    }};
}

fn lines() -> &'static [std::sync::OnceLock<u32>; 2] {
    leak(Default::default())
}

fn place(blocked: &Blocked, line: &std::sync::OnceLock<u32>) -> String {
    let location = blocked.location();
    assert_eq!(
        (location.file(), Some(&location.line())),
        (file!(), line.get())
    );
    location.to_string()
}

#[test]
#[cfg_attr(feature = "track_holds", ignore = "reports then say more")]
fn a_report_names_each_thread_its_lock_its_line_and_its_blocker() {
    let (scene, lines) = (Scene::eager(), lines());
    let (index, log, halfway) = leak((RwLock::new(Index), Mutex::new(vec![Log]), Barrier::new(2)));
    let flusher = Actor::spawn("flusher", move || {
        let _log = log.lock();
        halfway.wait();
        halfway.wait();
        catch(|| Ok(at!(lines[0], index.write()))).map(drop)
    });
    halfway.wait();
    let query = Actor::blocked("query-3", move || {
        let _index = index.read();
        drop(at!(lines[1], log.lock()));
    });
    let ids = [flusher.id(), query.id()];
    halfway.wait();
    let (refusal, ()) = (flusher.join().unwrap_err(), query.join());

    let report = scene.only_report();
    let [first, second] = report.threads() else {
        panic!("{report}")
    };
    let expected = format!(
        "deadlock among 2 threads:\n  \
         'flusher' waits to write RwLock<Index> at {}, which 'query-3' reads\n  \
         'query-3' waits to lock Mutex<Vec<Log>> at {}, which 'flusher' holds",
        place(first, &lines[0]),
        place(second, &lines[1]),
    );
    assert_eq!(report.to_string(), expected);
    assert_eq!(refusal, Refusal::Panic(expected));
    assert_eq!([first.thread(), second.thread()], ids);
    assert_eq!(
        [first.name(), second.name()],
        [Some("flusher"), Some("query-3")]
    );
    assert_eq!([first.mode(), second.mode()], [Mode::Exclusive; 2]);
    assert!(first.waited() < second.waited());
}

#[test]
#[cfg_attr(feature = "track_holds", ignore = "reports then say more")]
fn nonpoison_reports_name_the_callers_lines() {
    let (scene, lines) = (Scene::eager(), lines());
    let (index, log) = leak((nonpoison::RwLock::new(Index), nonpoison::Mutex::new(Log)));
    let guard = log.lock();
    let other = Actor::blocked("other", move || {
        let _index = index.upgradable_read();
        drop(at!(lines[1], log.lock()));
    });
    let ask = || drop(at!(lines[0], index.upgradable_read()));
    backing_out(|| drop(guard), ask);
    other.join();

    let report = scene.only_report();
    let [first, second] = report.threads() else {
        panic!("{report}")
    };
    let (at, mode) = (place(first, &lines[0]), first.mode());
    let ending = format!("waits to read RwLock upgradably at {at}, which 'other' reads upgradably");
    assert!(
        first.to_string().ends_with(&ending) && mode == Mode::Shared,
        "{report}"
    );
    let beginning = format!(
        "'other' waits to lock Mutex at {}",
        place(second, &lines[1])
    );
    assert!(second.to_string().starts_with(&beginning), "{report}");
}

#[test]
fn a_name_cannot_forge_a_line() {
    let scene = Scene::eager();
    let names = ["a'\n  'b' waits\r\u{1b}[2K", "größe\u{85}\u{2028}\u{202e}"];
    assert_eq!(
        cross(names)
            .map(Actor::join)
            .iter()
            .filter(|&&won| won)
            .count(),
        1
    );
    let report = scene.only_report();
    let text = report.to_string();
    assert_eq!(text.matches(char::is_control).collect::<String>(), "\n\n");
    assert!(
        text.contains(r"'a\'\n  \'b\' waits\r\u{1b}[2K' waits"),
        "{text}"
    );
    assert!(
        text.contains(r"'größe\u{85}\u{2028}\u{202e}' waits"),
        "{text}"
    );
    assert!((report.threads().iter()).all(|it| names.contains(&it.name().unwrap())));
}

#[test]
fn a_long_name_is_cut_between_characters() {
    let (scene, name) = (Scene::eager(), "é".repeat(200));
    let _ = cross([&name; 2]).map(Actor::join);
    let report = scene.only_report();
    assert_eq!(report.threads()[0].name(), Some(&*"é".repeat(127)));
}

#[test]
#[cfg(target_os = "linux")]
fn outside_a_deadlock_a_name_is_the_systems() {
    let (_scene, mutex) = (Scene::eager(), leak(Mutex::new(())));
    let guard = mutex.lock();
    let waiter = Actor::blocked(&"é".repeat(200), || drop(mutex.lock()));
    assert_eq!(deadlock::blocked_threads()[0].name(), Some(&*"é".repeat(7)));
    drop(guard);
    waiter.join();
}

#[test]
fn a_victims_later_self_deadlock_has_its_own_message() {
    let (scene, (first, second)) = (Scene::eager(), leak((Mutex::new(()), Mutex::new(()))));
    for wait in [Some(FOREVER), None] {
        let guard = first.lock();
        let other = Actor::blocked("other", || drop((second.lock(), first.lock())));
        let outcome = catch(|| wait.map_or_else(|| Ok(second.lock()), |it| second.lock_with(it)));
        assert!(outcome.is_err());
        let message = crate::support::panic_of(|| first.lock()).message;
        drop(guard);
        other.join();
        let reports = scene.reports();
        let sizes: Vec<_> = reports.iter().map(|it| it.threads().len()).collect();
        assert_eq!((sizes, &message), (vec![2, 1], &reports[1].to_string()));
        assert!(message.ends_with("lock would deadlock: this thread already holds the mutex"));
    }
}

#[test]
fn threads_are_listed_from_the_delay_until_they_get_their_lock() {
    const DELAY: Duration = Duration::from_millis(30);
    let (_scene, lock) = (Scene::new(DELAY), leak(RwLock::new(Index)));
    let guard = lock.write();
    let reader = Actor::blocked("reader", || drop(lock.read()));
    let timed = || drop(lock.write_with(Wait::timeout(Duration::from_secs(3600))));
    let writer = Actor::blocked("writer", timed);

    let listed = deadlock::blocked_threads();
    let seen: Vec<_> = listed.iter().map(|it| (it.thread(), it.mode())).collect();
    assert_eq!(
        seen,
        [(reader.id(), Mode::Shared), (writer.id(), Mode::Exclusive)]
    );
    for blocked in listed {
        assert!(blocked.waited() >= DELAY);
        assert_eq!(blocked.blocked_by(), [aqs::OsThread::current()]);
    }
    drop(guard);
    reader.join();
    writer.join();
    assert!(deadlock::blocked_threads().is_empty());
}

#[test]
fn a_later_reader_is_named_whether_it_runs_or_waits() {
    let _scene = Scene::eager();
    let (lock, mutex) = leak((Setup::cold(Policy::Fair).rwlock(()), Mutex::new(())));
    let (guards, turn) = ((lock.read(), mutex.lock()), leak(Barrier::new(2)));
    let later = Actor::spawn("later", move || {
        let _read = lock.read();
        turn.wait();
        turn.wait();
        drop(mutex.lock());
    });
    turn.wait();
    let writer = Actor::blocked("writer", || drop(lock.write()));
    let reader = Actor::blocked("reader", || drop(lock.read()));
    let blocked_by =
        |index: usize| HashSet::from_iter(deadlock::blocked_threads()[index].blocked_by().to_vec());
    let readers = HashSet::from([aqs::OsThread::current(), later.id()]);
    assert_eq!(blocked_by(0), readers);
    assert_eq!(blocked_by(1), HashSet::from([writer.id()]));

    turn.wait();
    eventually(|| is_listed(later.id()));
    assert_eq!(blocked_by(0), readers);
    drop(guards);
    [later, writer, reader].into_iter().for_each(Actor::join);
}
