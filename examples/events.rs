//! Sends all that the locks report to `tracing`, or prints it as lines of JSON.
//!
//! ```text
//! export AQS_WARN_AFTER=20ms AQS_WARN_HELD=20ms AQS_PROFILE=1
//! cargo run --example events --features serde,track_holds
//! cargo run --example events --features serde,track_holds -- json
//! ```

use std::sync::Barrier;
use std::time::Duration;
use std::{env, thread};

use aqs::events::{self, Event};
use aqs::{Mutex, Wait};

fn to_tracing(event: &Event<'_>) {
    match event {
        Event::Deadlock(_) | Event::Inversion(_) => tracing::error!("{event}"),
        Event::LongWait(wait) => tracing::warn!(waited = ?wait.waited(), "{event}"),
        Event::LongHold(hold) => tracing::warn!(lock = hold.lock(), held = ?hold.held(), "{event}"),
        _ => tracing::info!("{event}"),
    }
}

fn to_json(event: &Event<'_>) {
    println!(
        "{}",
        serde_json::to_string(event).expect("every event serializes")
    );
}

fn main() {
    if env::args().any(|argument| argument == "json") {
        events::set_sink(to_json);
    } else {
        tracing_subscriber::fmt().init();
        events::set_sink(to_tracing);
    }

    // Two transfers deadlock, and one of them is refused.
    aqs::deadlock::set_delay(Duration::from_millis(50));
    let (accounts, both_hold) = ([Mutex::new(100), Mutex::new(100)], Barrier::new(2));
    let transfer = |from: usize, to: usize| {
        let mut from = accounts[from].lock().unwrap();
        both_hold.wait();
        let mut to = accounts[to].lock_with(Wait::forever()).ok()?.unwrap();
        (*from, *to) = (*from - 10, *to + 10);
        Some(())
    };
    let outcomes = thread::scope(|scope| {
        let other = scope.spawn(|| transfer(0, 1));
        [transfer(1, 0), other.join().unwrap()]
    });
    assert_eq!(outcomes.iter().flatten().count(), 1);
}
