//! A program that does not name `aqs`: it has that only through the patches.

use std::sync::{Arc, Barrier};
use std::thread;
use std::time::Duration;

use tokio::sync::watch;

fn main() {
    match std::env::args().nth(1).as_deref() {
        Some("0.12") => deadlock_in_tokio(),
        Some("0.13") => wait_for_itself(),
        Some("inversion") => invert_on_a_detached_thread(),
        Some("slow") => hold_for_long(),
        other => panic!("unknown scene {other:?}"),
    }
}

fn wait_for_itself() {
    let mutex = parking_lot::Mutex::new(());
    drop((mutex.lock(), mutex.lock()));
}

/// One lock is of each patch.
fn invert_on_a_detached_thread() {
    let (first, second) = (parking_lot::Mutex::new(()), older::Mutex::new(()));
    drop((first.lock(), second.lock()));
    let thread = thread::spawn(move || drop((second.lock(), first.lock())));
    while !thread.is_finished() {
        thread::sleep(Duration::from_millis(1));
    }
}

fn hold_for_long() {
    let mutex = older::Mutex::new(());
    thread::scope(|scope| {
        let _guard = mutex.lock();
        scope.spawn(|| drop(mutex.lock()));
        thread::sleep(Duration::from_secs(7));
    });
}

fn deadlock_in_tokio() {
    // A `watch` channel keeps its value under the read-write lock that tokio's feature chooses.
    let [first, second] = [1, 2].map(|value| Arc::new(watch::channel(value)));
    let both_read = Arc::new(Barrier::new(2));
    let threads = [(first.clone(), second.clone()), (second, first)].map(|(read, written)| {
        let both_read = both_read.clone();
        thread::spawn(move || {
            let value = read.1.borrow();
            both_read.wait();
            written.0.send_replace(*value);
        })
    });
    threads.into_iter().for_each(|it| it.join().unwrap());
}
