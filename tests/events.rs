//! All that the crate prints goes to the sink.

mod support;

use std::thread;
use std::time::Duration;

use aqs::events::{self, Event};
use aqs::{Mutex, Policy, Wait};

use support::in_child;

const MOMENT: Duration = Duration::from_millis(40);

/// Prints each event's variant, and then its text on the same line.
fn tag_events() {
    events::set_sink(|event| {
        let debug = format!("{event:?}");
        let variant = debug.split('(').next().unwrap();
        eprintln!("<{variant}> {}", event.to_string().replace('\n', "|"));
    });
}

fn wait_in_vain(mutex: &Mutex<u8>) {
    let _guard = mutex.lock();
    thread::scope(|scope| _ = scope.spawn(|| mutex.lock_with(Wait::timeout(MOMENT)).is_ok()));
}

/// One of the two calls fails.
fn deadlock() {
    let (locks, both_hold) = (
        [Mutex::new(0_u8), Mutex::new(0)],
        std::sync::Barrier::new(2),
    );
    let cross = |first: usize| {
        let _guard = locks[first].try_lock();
        both_hold.wait();
        drop(locks[1 - first].lock_with(Wait::forever()));
    };
    thread::scope(|scope| {
        scope.spawn(|| cross(0));
        cross(1);
    });
}

const EVERYTHING: [(&str, &str); 7] = [
    ("AQS_DEADLOCK", "sometimes"),
    ("AQS_DEADLOCK_DELAY", "1ms"),
    ("AQS_WARN_AFTER", "10ms"),
    ("AQS_WARN_HELD", "10ms"),
    ("AQS_PROFILE", "1"),
    ("AQS_LOCK_ORDER", "warn"),
    ("RUST_BACKTRACE", "1"),
];

fn cause_everything() {
    let mutex = Mutex::new(0);
    wait_in_vain(&mutex);
    deadlock();
    support::silently(|| _ = std::panic::catch_unwind(|| drop((mutex.lock(), mutex.lock()))));
}

#[test]
fn with_a_sink_nothing_else_is_printed() {
    let child = in_child(&EVERYTHING, || {
        tag_events();
        cause_everything();
    });
    assert!(child.status.success(), "{child:?}");
    assert!(
        child.stderr.lines().all(|line| line.starts_with('<')),
        "{}",
        child.stderr
    );
    let mut expected = vec![
        "<Notice> AQS_DEADLOCK takes break, abort, wait or off",
        "<Deadlock> deadlock among 2 threads:|",
        "<LongWait> ",
        "<Stacks> |stack of ",
        "<Profile> waits for locks in ",
    ];
    if cfg!(feature = "track_holds") {
        expected.extend([
            "<LongHold> ",
            "<Inversion> lock order inversion, which can deadlock:|",
        ]);
    }
    for start in expected {
        assert!(
            child.stderr.lines().any(|line| line.starts_with(start)),
            "{start}: {}",
            child.stderr
        );
    }
}

#[test]
fn the_event_of_a_sink_that_panics_goes_to_stderr_and_the_call_goes_on() {
    let child = in_child(&[("AQS_WARN_AFTER", "10ms")], || {
        events::set_sink(|_| panic!("the log is full"));
        wait_in_vain(&Mutex::new(0));
    });
    assert!(child.status.success(), "{child:?}");
    assert!(
        child.stderr.contains("the log is full")
            && child.stderr.contains("waits to lock Mutex<u8>")
    );
}

#[test]
fn what_the_sink_causes_goes_to_stderr() {
    let child = in_child(&[("AQS_WARN_AFTER", "10ms")], || {
        static BUSY: Mutex<&str> = Mutex::new("");
        let _guard = BUSY.lock();
        events::set_sink(|_| eprintln!("<sink> {}", BUSY.lock_with(Wait::timeout(MOMENT)).is_ok()));
        wait_in_vain(&Mutex::new(0));
    });
    let lines = Vec::from_iter(child.stderr.lines());
    assert!(
        matches!(lines[..], [own, "<sink> false"] if own.contains("Mutex<&str>")),
        "{child:?}"
    );
}

#[test]
fn a_sink_may_take_the_very_lock_that_its_event_is_about() {
    let child = in_child(
        &[("AQS_WARN_AFTER", "1ms"), ("AQS_WARN_HELD", "1ms")],
        || {
            static LOG: Mutex<Vec<String>> = Mutex::with_policy(Vec::new(), Policy::Fair);
            events::set_sink(|event| LOG.lock().unwrap().push(format!("{event:?}")));
            thread::scope(|scope| {
                let _guard = LOG.lock();
                scope.spawn(|| drop(LOG.lock()));
                support::eventually(|| LOG.status().waiters().len() == 2);
            });
            let log = LOG.get_cloned().unwrap();
            let has = |variant| log.iter().any(|line| line.starts_with(variant));
            assert_eq!(
                (has("LongWait"), has("LongHold")),
                (true, cfg!(feature = "track_holds"))
            );
        },
    );
    assert!(child.status.success(), "{child:?}");
}

#[test]
fn a_sink_that_is_replaced_is_dropped() {
    let child = in_child(&[], || {
        let token = std::sync::Arc::new(());
        let captured = token.clone();
        events::set_sink(move |_| _ = &captured);
        assert_eq!(std::sync::Arc::strong_count(&token), 2);
        events::set_sink(|_| ());
        assert_eq!(std::sync::Arc::strong_count(&token), 1);
    });
    assert!(child.status.success(), "{child:?}");
}

/// The manual's recipe for production.
#[cfg(feature = "serde")]
#[test]
fn each_event_is_one_line_of_json_whatever_a_thread_is_named() {
    use serde_json::Value;

    const NAME: &str = "a \"name\"\n{";
    let child = in_child(&EVERYTHING, || {
        events::set_sink(|event| eprintln!("{}", serde_json::to_string(event).unwrap()));
        let named = thread::Builder::new().name(NAME.into());
        named.spawn(cause_everything).unwrap().join().unwrap();
    });
    let events = child
        .stderr
        .lines()
        .map(|line| serde_json::from_str(line).unwrap());
    let events: Vec<Value> = events.collect();
    let first = |variant| events.iter().find_map(|it| it.get(variant)).expect(variant);
    let threads = first("Deadlock")["threads"].as_array().unwrap();
    assert!(threads.iter().any(|it| it["name"] == NAME), "{threads:?}");
    assert_eq!(threads[0]["blocked_by"][0], threads[1]["thread"]);
    assert_eq!(first("LongWait")["location"]["file"], file!());
    assert_eq!(first("Profile")["sites"][0]["lock"], "Mutex<u8>");
    if cfg!(feature = "track_holds") {
        assert_eq!(first("LongHold")["mode"], "Exclusive");
        assert_eq!(first("Inversion")["steps"][1]["held"], "Mutex<u8>");
        assert!(first("Profile")["holds"][0]["count"].as_u64() > Some(0));
    }
}

#[test]
fn an_events_text_is_what_stderr_gets_without_a_sink() {
    let print = |has_sink| {
        let variables = [("AQS_DEADLOCK", "sometimes"), ("HAS_SINK", has_sink)];
        let child = in_child(&variables, || {
            if std::env::var("HAS_SINK").unwrap() == "1" {
                events::set_sink(|event: &Event<'_>| eprintln!("{event}"));
            }
            drop(Mutex::new(()).lock());
        });
        child.stderr
    };
    assert!(print("0").starts_with("AQS_DEADLOCK takes") && print("0") == print("1"));
}
