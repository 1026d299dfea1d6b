//! A watchdog logs who waits for whom. This hang is no cycle of locks: the holder waits on a channel.

use std::sync::mpsc::channel;
use std::thread;
use std::time::Duration;

use aqs::{Mutex, deadlock};

struct Config;

static CONFIG: Mutex<Config> = Mutex::new(Config);

const PATIENCE: Duration = Duration::from_millis(100);

fn main() {
    deadlock::set_delay(PATIENCE);
    let (reply, replies) = channel();

    let config = CONFIG.lock();
    let worker = thread::Builder::new().name("worker".into());
    let worker = worker.spawn(|| drop(CONFIG.lock())).expect("it starts");

    // A real one would go on for as long as the program does.
    thread::spawn(move || {
        loop {
            thread::sleep(PATIENCE);
            let blocked = deadlock::blocked_threads();
            for thread in &blocked {
                println!("for {:.1?}: {thread}", thread.waited());
            }
            if !blocked.is_empty() {
                return reply.send(blocked);
            }
        }
    });

    let blocked = replies.recv().expect("the watchdog replies");
    assert_eq!(blocked[0].blocked_by(), [aqs::OsThread::current()]);
    drop(config);
    worker.join().expect("it gets the lock");
}
