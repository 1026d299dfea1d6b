//! Courtois, Heymans and Parnas's second readers-writers solution, built from semaphores: once a
//! writer waits, no new reader starts. `Policy::WriterPreferred` does the same in one lock.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::mpsc;
use std::thread;

use aqs::Semaphore;

/// Lets a group hold a door: the first one in takes its permit, and the last one out returns it.
struct Group {
    members: AtomicU32,
    mutex: Semaphore,
}

impl Group {
    const fn new() -> Self {
        Self {
            members: AtomicU32::new(0),
            mutex: Semaphore::new_fair(1),
        }
    }

    fn join(&self, door: &Semaphore) {
        let _mutex = self.mutex.acquire();
        if self.members.fetch_add(1, Relaxed) == 0 {
            door.acquire().forget();
        }
    }

    fn leave(&self, door: &Semaphore) {
        let _mutex = self.mutex.acquire();
        if self.members.fetch_sub(1, Relaxed) == 1 {
            door.add_permits(1);
        }
    }
}

static READERS: Group = Group::new();
static WRITERS: Group = Group::new();
/// Held by one writer, or by all the readers.
static RESOURCE: Semaphore = Semaphore::new_fair(1);
/// Readers pass through it, and the writers hold it shut.
static ENTRANCE: Semaphore = Semaphore::new_fair(1);
/// Admits one reader at a time to the entrance, so that a writer queues behind one at most.
static LOBBY: Semaphore = Semaphore::new_fair(1);

fn read(section: impl FnOnce()) {
    {
        let _passing = (LOBBY.acquire(), ENTRANCE.acquire());
        READERS.join(&RESOURCE);
    }
    section();
    READERS.leave(&RESOURCE);
}

fn write(section: impl FnOnce()) {
    WRITERS.join(&ENTRANCE);
    let resource = RESOURCE.acquire();
    section();
    drop(resource);
    WRITERS.leave(&ENTRANCE);
}

fn await_queue(door: &Semaphore, length: usize) {
    while door.waiters().len() < length {
        thread::yield_now();
    }
}

fn main() {
    let (log, entries) = mpsc::channel();
    let note = |who: &'static str| log.send(who).unwrap();
    thread::scope(|scope| {
        read(|| {
            note("first reader");
            scope.spawn(|| write(|| note("first writer")));
            await_queue(&RESOURCE, 1);
            scope.spawn(|| read(|| note("second reader")));
            await_queue(&ENTRANCE, 1);
            scope.spawn(|| write(|| note("second writer")));
            await_queue(&RESOURCE, 2);
        });
    });
    let order = entries.try_iter().collect::<Vec<_>>().join(", ");
    let expected = "first reader, first writer, second writer, second reader";
    assert_eq!(order, expected);
    println!("{order}");
}
