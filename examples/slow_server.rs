//! A server with many locks and one slow section, which the profile finds.
//!
//! ```text
//! cargo run --release --example slow_server --features track_holds
//! cargo run --release --example slow_server -- --folded | inferno-flamegraph > waits.svg
//! cargo run --release --example slow_server -- --fixed
//! ```

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{env, mem, thread};

use aqs::{Mutex, RwLock, profile};

const WORKERS: u64 = 16;
const FLUSHES: u32 = 40;

#[derive(Default)]
struct Routes(Vec<String>);
#[derive(Default)]
struct Sessions(HashMap<u64, u32>);
#[derive(Default)]
struct Pages(HashMap<u64, String>);
#[derive(Default)]
struct Log(Vec<String>);
#[derive(Default)]
struct Metrics {
    requests: u64,
}

#[derive(Default)]
struct Server {
    routes: RwLock<Routes>,
    sessions: [Mutex<Sessions>; 4],
    pages: RwLock<Pages>,
    log: Mutex<Log>,
    metrics: Mutex<Metrics>,
}

impl Server {
    fn handle(&self, user: u64, page: u64) {
        let shard = &self.sessions[user as usize % self.sessions.len()];
        *shard.lock().unwrap().0.entry(user).or_default() += 1;

        let cached = self.pages.read().unwrap().0.get(&page).cloned();
        let body = cached.unwrap_or_else(|| {
            let body = self.routes.read().unwrap().0.join(" ");
            self.pages.write().unwrap().0.insert(page, body.clone());
            body
        });

        let line = format!("user {user} got {} bytes", body.len());
        self.log.lock().unwrap().0.push(line);
        self.metrics.lock().unwrap().requests += 1;
    }

    fn reload(&self) {
        self.routes.write().unwrap().0 = (0..20).map(|route| format!("/{route}")).collect();
        self.pages.write().unwrap().0.clear();
    }

    /// The fault: the guard is a temporary, so it lives until the end of the statement.
    fn flush(&self) {
        write_to_disk(mem::take(&mut self.log.lock().unwrap().0));
    }

    /// The fix: the statement that takes the lines ends before the one that writes them.
    fn flush_fixed(&self) {
        let lines = mem::take(&mut self.log.lock().unwrap().0);
        write_to_disk(lines);
    }
}

/// Stands for a write and an `fsync`.
fn write_to_disk(_lines: Vec<String>) {
    thread::sleep(Duration::from_millis(20));
}

/// Stands for the wait for a client's next request.
fn receive() {
    thread::sleep(Duration::from_micros(50));
}

fn main() {
    let has_flag = |flag| env::args().any(|argument| argument == flag);
    let (server, is_over) = (&Server::default(), &AtomicBool::new(false));

    profile::start();
    thread::scope(|scope| {
        for user in 0..WORKERS {
            scope.spawn(move || {
                for page in (user * 50..).take_while(|_| !is_over.load(Relaxed)) {
                    receive();
                    server.handle(user, page % 1000);
                }
            });
        }
        for _ in 0..FLUSHES {
            server.reload();
            thread::sleep(Duration::from_millis(5));
            match has_flag("--fixed") {
                true => server.flush_fixed(),
                false => server.flush(),
            }
        }
        is_over.store(true, Relaxed);
    });
    let report = profile::report();

    if has_flag("--folded") {
        print!("{}", report.folded());
    } else {
        let requests = server.metrics.lock().unwrap().requests;
        println!("served {requests} requests\n{report}");
    }
    if !has_flag("--fixed") {
        assert_eq!(report.sites()[0].lock(), "Mutex<Log>");
    }
}
