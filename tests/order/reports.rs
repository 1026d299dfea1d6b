//! What the reports say.

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use aqs::{Condition, Mutex, ReentrantLock, RwLock, Wait, deadlock};

use crate::inversions_of;
use crate::support::{eventually, in_child};

struct Log;
struct Index;

fn named<'a, T: Send + 'a>(
    name: &str,
    scope: &'a thread::Scope<'a, '_>,
    body: impl FnOnce() -> T + Send + 'a,
) -> thread::ScopedJoinHandle<'a, T> {
    let builder = thread::Builder::new().name(name.into());
    builder.spawn_scoped(scope, body).unwrap()
}

#[test]
fn an_inversion_names_its_threads_locks_and_lines() {
    let (log, index) = (Mutex::new(Log), RwLock::new(Index));
    let found = thread::scope(|scope| {
        let flush = || drop((log.lock(), index.write()));
        named("flusher", scope, flush).join().unwrap();
        let query = || inversions_of(|| (0..2).for_each(|_| drop((index.read(), log.lock()))));
        named("query", scope, query).join().unwrap()
    });
    let [inversion] = &found[..] else {
        panic!("{found:?}");
    };
    let [first, second] = inversion.steps() else {
        panic!("{inversion}");
    };
    let expected = format!(
        "lock order inversion, which can deadlock:\n  \
         'flusher' took RwLock<Index> at {} while it held Mutex<Log> from {}\n  \
         'query' takes Mutex<Log> at {} while it holds RwLock<Index> from {}",
        first.taken_at(),
        first.held_at(),
        second.taken_at(),
        second.held_at()
    );
    assert_eq!(inversion.to_string(), expected);
    assert!(first.held_at() < first.taken_at() && first.taken_at() < second.held_at());
    assert_eq!(second.taken_at().file(), file!());
}

#[test]
fn a_timed_step_and_a_reentry_are_no_inversion() {
    let (outer, inner) = (ReentrantLock::new(()), Mutex::new(()));
    let found = inversions_of(|| {
        drop((outer.lock(), inner.lock(), outer.lock()));
        drop((
            inner.lock(),
            outer.lock_with(Wait::timeout(Duration::from_secs(1))),
        ));
    });
    assert!(found.is_empty(), "{found:?}");
}

#[test]
fn taking_a_lock_back_after_a_condition_is_a_step() {
    let (outer, inner, condition) = (Mutex::new(()), Mutex::new(()), Condition::new());
    let found = inversions_of(|| {
        let (guard, _inner) = (outer.lock().unwrap(), inner.lock());
        drop(condition.wait_with(guard, Wait::timeout(Duration::from_millis(1))));
    });
    assert_eq!(found.len(), 1);
}

#[test]
fn a_long_wait_names_a_running_holder_and_where_it_took_its_hold() {
    deadlock::set_delay(Duration::from_millis(1));
    let (index, step) = (RwLock::new(Index), Barrier::new(2));
    thread::scope(|scope| {
        let first = index.read();
        let reader = named("reader", scope, || {
            let (_guard, line) = (index.read(), line!());
            step.wait();
            step.wait();
            line
        });
        step.wait();
        drop(first);
        let (writer, write) = crate::support::identified(|| drop(index.write()));
        scope.spawn(write);
        let find = || {
            deadlock::blocked_threads()
                .into_iter()
                .find(|it| it.thread() == writer.get())
        };
        eventually(|| find().is_some());
        let blocked = find().unwrap();
        step.wait();
        let [site] = blocked.held_at() else {
            panic!("{blocked}");
        };
        assert_eq!(site.line(), reader.join().unwrap());
        let id = blocked.blocked_by()[0].id();
        let ending = format!("which 'reader' (tid {id}) reads from {site}");
        assert!(blocked.to_string().ends_with(&ending), "{blocked}");
    });
}

#[test]
fn the_variable_says_what_an_inversion_does() {
    for (value, is_printed, succeeds) in [
        ("", true, true),
        ("panic", true, false),
        (" OFF", false, true),
    ] {
        let child = in_child(&[("AQS_LOCK_ORDER", value)], || {
            let (log, index) = (Mutex::new(Log), Mutex::new(Index));
            drop((log.lock(), index.lock()));
            drop((index.lock(), log.lock()));
        });
        assert_eq!(
            child.stderr.contains("lock order inversion"),
            is_printed,
            "{child:?}"
        );
        assert_eq!(child.status.success(), succeeds, "{child:?}");
    }
}

#[test]
fn a_self_deadlock_says_where_the_first_hold_was_taken() {
    let index = RwLock::new(Index);
    let (_guard, line) = (index.read(), line!());
    let panic = crate::support::panic_of(|| drop(index.write()));
    let site = format!("reads from {}:{line}:", file!());
    assert!(panic.message.contains(&site), "{}", panic.message);
}
