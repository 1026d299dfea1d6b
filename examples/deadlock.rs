//! Two threads take two locks in opposite orders. After a second, one of them panics with the
//! report, and the other goes on.

use std::sync::Barrier;
use std::thread;

use aqs::{Mutex, RwLock};

struct Index;
struct Log;

static INDEX: RwLock<Index> = RwLock::new(Index);
static LOG: Mutex<Log> = Mutex::new(Log);

/// Makes the unlucky timing certain.
static HALFWAY: Barrier = Barrier::new(2);

fn flush() {
    let _log = LOG.lock();
    HALFWAY.wait();
    let _index = INDEX.write();
}

fn query() {
    let _index = INDEX.read();
    HALFWAY.wait();
    let _log = LOG.lock();
}

fn main() {
    let jobs: [(&str, fn()); 2] = [("flusher", flush), ("query-3", query)];
    let threads = jobs.map(|(name, job)| thread::Builder::new().name(name.into()).spawn(job));
    let outcomes = threads.map(|thread| thread.expect("it starts").join());
    let victims = outcomes.iter().filter(|outcome| outcome.is_err()).count();
    assert_eq!(victims, 1);
    println!("one thread panicked, and the other finished");
}
