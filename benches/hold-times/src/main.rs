//! Times a quiet lock and unlock whose hold is being timed, in aqs and in hotpath.
//!
//! ```text
//! export HOTPATH_METRICS_SERVER_OFF=1
//! cargo run --release --manifest-path benches/hold-times/Cargo.toml -- profile
//! AQS_WARN_HELD=1s cargo run --release --manifest-path benches/hold-times/Cargo.toml
//! ```

use std::hint::black_box;
use std::time::{Duration, Instant};
use std::{env, sync, thread};

const ROUNDS: usize = 31;
const HOLDS: u32 = 200_000;

/// The nanoseconds that one `hold` takes.
fn time(hold: impl Fn()) -> f64 {
    // hotpath adds its figures up on another thread, which gets time to finish.
    thread::sleep(Duration::from_millis(2));
    let start = Instant::now();
    (0..HOLDS).for_each(|_| hold());
    start.elapsed().as_nanos() as f64 / f64::from(HOLDS)
}

fn race(name: &str, ours: impl Fn(), theirs: impl Fn()) {
    let rounds = [(); ROUNDS].map(|()| (time(&ours), time(&theirs)));
    let median = |figure: fn((f64, f64)) -> f64| {
        let mut figures = rounds.map(figure);
        figures.sort_by(f64::total_cmp);
        figures[ROUNDS / 2]
    };
    println!(
        "{name}: aqs {:.0} ns, hotpath {:.0} ns, {:.2} times as fast",
        median(|it| it.0),
        median(|it| it.1),
        median(|it| it.1 / it.0)
    );
}

fn main() {
    let is_profiled = env::args().any(|argument| argument == "profile");
    if is_profiled {
        aqs::profile::start();
    }
    let _hotpath = hotpath::HotpathGuardBuilder::new("main").build();
    let (ours, theirs) = (aqs::Mutex::new(0), hotpath::mutex!(sync::Mutex::new(0)));
    race(
        "lock",
        || *black_box(&ours).lock().unwrap() += 1,
        || *black_box(&theirs).lock().unwrap() += 1,
    );
    let (ours, theirs) = (aqs::RwLock::new(0), hotpath::rw_lock!(sync::RwLock::new(0)));
    race(
        "read",
        || drop(black_box(&ours).read()),
        || drop(black_box(&theirs).read()),
    );
    race(
        "write",
        || *black_box(&ours).write().unwrap() += 1,
        || *black_box(&theirs).write().unwrap() += 1,
    );
    let counted: u64 = aqs::profile::report()
        .holds()
        .iter()
        .map(|it| it.count())
        .sum();
    assert_eq!(
        counted,
        u64::from(is_profiled) * 3 * ROUNDS as u64 * u64::from(HOLDS)
    );
}
