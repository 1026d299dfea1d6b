//! A program that names neither `aqs` nor `parking_lot` 0.12: it has them only through the patch.

use std::sync::{Arc, Barrier};
use std::thread;

use tokio::sync::watch;

/// A `watch` channel keeps its value under the read-write lock that tokio's feature chooses.
fn main() {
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
    let reports = Vec::from_iter(threads.into_iter().filter_map(|thread| thread.join().err()));
    let [report] = &reports[..] else {
        panic!("{} threads failed", reports.len());
    };
    let report = report.downcast_ref::<String>().unwrap();
    assert!(report.starts_with("deadlock among 2 threads"), "{report}");

    let newer = parking_lot::Mutex::new(());
    let refusal = thread::spawn(move || drop((newer.lock(), newer.lock()))).join();
    assert!(refusal.is_err());
    println!("both patches are in effect");
}
