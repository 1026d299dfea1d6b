//! What the diagnostics cost.
//!
//! ```text
//! cargo bench --bench diagnostics -- detector
//! cargo bench --bench diagnostics -- nested
//! cargo bench --bench diagnostics --features track_holds -- nested shards order
//! ```

use std::hint::black_box;
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{env, thread};

use aqs::{RwLock, Wait};
use cpu_time::ProcessTime;

const WAIT: Duration = Duration::from_secs(3);
const DELAY: Duration = Duration::from_secs(1);

/// Who waits for whom. Each thread reads one lock and then writes another.
struct Shape {
    name: &'static str,
    /// The two locks of the thread with this index, among so many. The main thread reads lock 0.
    locks: fn(usize, usize) -> (usize, usize),
}

const SHAPES: [Shape; 5] = [
    Shape {
        name: "one queue",
        locks: |index, _| (index + 1, 0),
    },
    Shape {
        name: "a chain",
        locks: |index, _| (index + 1, index),
    },
    Shape {
        name: "ten layers",
        locks: |index, all| (index * 10 / all + 1, index * 10 / all),
    },
    Shape {
        name: "one ring",
        locks: |index, all| (index + 1, (index + 1) % all + 1),
    },
    Shape {
        name: "rings of two",
        locks: |index, _| (index + 1, (index ^ 1) + 1),
    },
];

/// Returns the CPU time of the wait, and how long after the delay the first deadlock was broken.
fn wait_in(shape: &Shape, threads: usize) -> (Duration, Option<Duration>) {
    let locks = Vec::from_iter((0..=threads).map(|_| RwLock::new(())));
    let ([all_read, end], has_failed) =
        ([threads + 1; 2].map(Barrier::new), AtomicBool::new(false));
    thread::scope(|scope| {
        let first = locks[0].read();
        let waiters = Vec::from_iter((0..threads).map(|index| {
            let (read, written) = (shape.locks)(index, threads);
            let (locks, all_read, end, has_failed) = (&locks, &all_read, &end, &has_failed);
            scope.spawn(move || {
                let guard = locks[read].read();
                all_read.wait();
                let is_victim = locks[written].write_with(Wait::forever()).is_err();
                let broken = (is_victim && !has_failed.swap(true, Relaxed)).then(Instant::now);
                drop(guard);
                end.wait();
                broken
            })
        }));
        all_read.wait();
        let (start, cpu) = (Instant::now(), ProcessTime::now());
        thread::sleep(WAIT);
        let cpu = cpu.elapsed();
        drop(first);
        end.wait();
        let broken = waiters
            .into_iter()
            .filter_map(|it| it.join().unwrap())
            .min();
        (cpu, broken.map(|time| time.duration_since(start + DELAY)))
    })
}

fn detector() {
    println!(
        "| Shape | CPU, 100 threads | CPU, 1,000 threads | Ratio | Broken after the delay, 1,000 |"
    );
    println!("|---|--:|--:|--:|--:|");
    for shape in &SHAPES {
        let rounds = [(); 3].map(|()| [100, 1000].map(|threads| wait_in(shape, threads)));
        let cpu = |size: usize| median(rounds.map(|round| round[size].0.as_secs_f64() * 1e3));
        let ratio = median(rounds.map(|[few, many]| many.0.div_duration_f64(few.0)));
        let broken = rounds.iter().filter_map(|round| round[1].1).max();
        let broken = broken.map_or(String::new(), |time| format!("{} ms", time.as_millis()));
        println!(
            "| {} | {:.0} ms | {:.0} ms | {ratio:.1} | {broken} |",
            shape.name,
            cpu(0),
            cpu(1)
        );
    }
}

/// Times two nested uncontended mutexes of one type, in nanoseconds.
macro_rules! nested {
    ($mutex:ty) => {{
        let (outer, inner) = (<$mutex>::new(0), <$mutex>::new(0));
        let start = Instant::now();
        for _ in 0..100_000 {
            let _outer = black_box(&outer).lock().unwrap();
            *black_box(&inner).lock().unwrap() += 1;
        }
        start.elapsed().as_secs_f64() * 1e4
    }};
}

fn nested() {
    let rounds = [(); 101].map(|()| {
        [
            nested!(std::sync::Mutex<u32>),
            nested!(aqs::Mutex<u32>),
            nested!(tracing_mutex::stdsync::tracing::Mutex<u32>),
        ]
    });
    let tracks = cfg!(feature = "track_holds");
    for (index, name) in [
        "std",
        if tracks { "aqs, track_holds" } else { "aqs" },
        "tracing-mutex",
    ]
    .iter()
    .enumerate()
    {
        let (time, ratio) = (
            rounds.map(|it| it[index]),
            rounds.map(|it| it[index] / it[0]),
        );
        println!(
            "{name}: {:.1} ns, {:.2} times std's",
            median(time),
            median(ratio)
        );
    }
}

/// Times one pass that takes a thousand mutexes in order, and then releases them.
fn shards() {
    let shards = Vec::from_iter((0..1000).map(aqs::Mutex::new));
    let passes = [(); 101].map(|()| {
        let start = Instant::now();
        black_box(Vec::from_iter(shards.iter().map(aqs::Mutex::lock)));
        start.elapsed().as_secs_f64() * 1e6
    });
    println!("1,000 shards in order: {:.0} µs", median(passes));
}

/// What a program does with each of its objects in turn. Every ring is harmless, or has been reported.
type Pattern = fn(&[RwLock<()>], usize, &mut fastrand::Rng);

const PATTERNS: [(&str, Pattern); 5] = [
    ("both ways with a hub, under a gate", |locks, index, _| {
        let (_gate, hub) = (locks[0].write(), &locks[1]);
        drop((locks[index].write(), hub.write()));
        drop((hub.write(), locks[index].write()));
    }),
    ("both ways with a hub, reading", |locks, index, _| {
        drop((locks[1].read(), locks[index].read()));
        drop((locks[index].read(), locks[1].read()));
    }),
    ("both ways with a neighbour", |locks, index, _| {
        drop((locks[index].write(), locks[index - 1].write()));
        drop((locks[index - 1].write(), locks[index].write()));
    }),
    ("random pairs under a gate", |locks, _, random| {
        for [one, other] in random_pairs(locks.len(), random) {
            drop((locks[0].write(), locks[one].write(), locks[other].write()));
        }
    }),
    ("random pairs in order", |locks, _, random| {
        for [one, other] in random_pairs(locks.len(), random) {
            drop((locks[one.min(other)].write(), locks[one.max(other)].write()));
        }
    }),
];

fn random_pairs(locks: usize, random: &mut fastrand::Rng) -> impl Iterator<Item = [usize; 2]> {
    let pairs = [(); 5].map(|()| [(); 2].map(|()| random.usize(1..locks)));
    pairs.into_iter().filter(|[one, other]| one != other)
}

/// Times how the order check learns each pattern, as the number of objects grows.
fn order() {
    #[cfg(feature = "track_holds")]
    aqs::lock_order::set_handler(|_| ());
    println!("| Pattern | 200 objects | 2,000 | 20,000 |\n|---|--:|--:|--:|");
    for (name, pattern) in PATTERNS {
        let learn = |objects| {
            let locks = Vec::from_iter((0..objects).map(|_| RwLock::new(())));
            let (mut random, start) = (fastrand::Rng::with_seed(1), Instant::now());
            (2..objects).for_each(|index| pattern(&locks, index, &mut random));
            start.elapsed().as_secs_f64() * 1e3
        };
        let rounds = [(); 3].map(|()| [200, 2_000, 20_000].map(learn));
        let [few, some, many] = [0, 1, 2].map(|size| median(rounds.map(|round| round[size])));
        println!("| {name} | {few:.2} ms | {some:.1} ms | {many:.0} ms |");
    }
}

fn median<const N: usize>(mut values: [f64; N]) -> f64 {
    values.sort_by(f64::total_cmp);
    values[N / 2]
}

fn main() {
    for (name, part) in [
        ("detector", detector as fn()),
        ("nested", nested),
        ("shards", shards),
        ("order", order),
    ] {
        if env::args().any(|argument| argument == name) {
            part();
        }
    }
}
