//! What a test suite needs: classes, few reports, stacks, excuses and a run that fails.

use std::thread;

use aqs::{Mutex, RawReentrantRwLock, ReentrantLock, ReentrantRwLock, RwLock, Wait, nonpoison};

use crate::inversions_of;
use crate::support::in_child;

const BY_CLASS: (&str, &str) = ("AQS_LOCK_ORDER_BY", "class");

fn reports_in(variables: &[(&str, &str)], program: impl FnOnce()) -> usize {
    let child = in_child(variables, program);
    assert!(child.status.success(), "{child:?}");
    child.stderr.matches("lock order inversion").count()
}

#[derive(Default)]
struct Store {
    log: Mutex<String>,
    index: RwLock<u32>,
}

impl Store {
    fn flush(&self) {
        drop((self.log.lock(), self.index.write()));
    }

    const QUERY_LINE: u32 = line!() + 3;

    fn query(&self) {
        let _index = self.index.read();
        drop(self.log.lock());
    }
}

#[test]
fn fields_that_two_tests_take_in_opposite_orders_are_reported_by_class() {
    let suite = || (0..10).for_each(|_| _ = (Store::default().flush(), Store::default().query()));
    assert_eq!(reports_in(&[], suite), 0);
    assert_eq!(reports_in(&[BY_CLASS], suite), 1);
}

#[test]
fn each_kind_of_lock_has_the_class_of_its_constructors_caller() {
    macro_rules! invert {
        ($new:expr, $other_new:expr, $take:expr) => {{
            let (make, take) = (|| ($new, $other_new), $take);
            let (first, second) = (make(), make());
            take(&first.0, &first.1);
            take(&second.1, &second.0);
        }};
    }
    let suite = || {
        let (one, other) = (|| ReentrantLock::new(()), || ReentrantLock::new(()));
        invert!(
            one(),
            other(),
            |a: &ReentrantLock<()>, b: &ReentrantLock<()>| drop((a.lock(), b.lock()))
        );
        let (one, other) = (|| ReentrantRwLock::new(()), || ReentrantRwLock::from(()));
        invert!(
            one(),
            other(),
            |a: &ReentrantRwLock<()>, b: &ReentrantRwLock<()>| drop((a.write(), b.write()))
        );
        let (one, other) = (
            || RawReentrantRwLock::default(),
            || RawReentrantRwLock::default(),
        );
        invert!(
            one(),
            other(),
            |a: &RawReentrantRwLock, b: &RawReentrantRwLock| {
                [a, b]
                    .iter()
                    .for_each(|it| it.lock_write(Wait::forever()).unwrap());
                [a, b].iter().for_each(|it| it.unlock_write().unwrap());
            }
        );
    };
    assert_eq!(reports_in(&[BY_CLASS], suite), 3);
}

#[test]
fn locks_of_one_class_and_those_of_lock_api_are_checked_by_instance() {
    let transfer = |from: &Mutex<u32>, to: &Mutex<u32>| drop((from.lock(), to.lock()));
    let program = || {
        let accounts = Vec::from_iter((0..20).map(Mutex::new));
        for (index, from) in accounts.iter().enumerate() {
            accounts[index + 1..]
                .iter()
                .for_each(|to| transfer(from, to));
        }
        let make = || (nonpoison::Mutex::new(0_u8), nonpoison::Mutex::new(""));
        let (first, second) = (make(), make());
        drop((first.0.lock(), first.1.lock()));
        drop((second.1.lock(), second.0.lock()));
        if std::env::var_os("OUT_OF_ORDER").is_some() {
            transfer(&accounts[9], &accounts[3]);
        }
    };
    assert_eq!(reports_in(&[BY_CLASS], program), 0);
    assert_eq!(reports_in(&[BY_CLASS, ("OUT_OF_ORDER", "1")], program), 1);
}

#[test]
fn one_pair_of_lines_is_reported_once_however_many_locks_repeat_it() {
    let jobs = [const { RwLock::new(()) }; 100];
    let found = inversions_of(|| {
        for (index, job) in jobs.iter().enumerate() {
            let _job = job.write();
            (0..100)
                .filter(|&other| other != index)
                .for_each(|other| drop(jobs[other].read()));
        }
    });
    assert_eq!(found.len(), 1);
}

/// Those rings use up the credit of their lines.
#[test]
fn an_inversion_is_found_among_many_harmless_rings() {
    let (gate, hub) = (Mutex::new(()), Mutex::new(()));
    let objects = [const { Mutex::new(()) }; 300];
    let nest = |outer: &Mutex<()>, inner: &Mutex<()>| drop((outer.lock(), inner.lock()));
    let mut random = fastrand::Rng::with_seed(1);
    let harmless = inversions_of(|| {
        let _gate = gate.lock();
        for object in &objects {
            nest(&hub, object);
            nest(object, &hub);
            let mut pick = || &objects[random.usize(..objects.len())];
            let others = [pick(), pick(), pick()].into_iter();
            others
                .filter(|&it| !std::ptr::eq(it, object))
                .for_each(|it| nest(object, it));
        }
    });
    assert!(harmless.is_empty(), "{harmless:?}");
    assert_eq!(inversions_of(|| nest(&hub, &objects[150])).len(), 1);
}

#[test]
fn a_ring_of_thousands_of_locks_is_found() {
    let forks = Vec::from_iter((0..5_000).map(Mutex::new));
    let dine = |seat: usize| drop((forks[seat].lock(), forks[(seat + 1) % forks.len()].lock()));
    let found = inversions_of(|| (0..forks.len()).for_each(dine));
    assert_eq!(
        Vec::from_iter(found.iter().map(|it| it.steps().len())),
        [forks.len()]
    );
}

#[test]
fn each_step_has_its_stack_where_a_wrapper_hides_the_lines() {
    #[inline(never)]
    fn wrapped(lock: &Mutex<()>) -> aqs::MutexGuard<'_, ()> {
        lock.lock().unwrap()
    }
    #[inline(never)]
    fn submit(device: &Mutex<()>, queue: &Mutex<()>) {
        drop((wrapped(device), wrapped(queue)));
    }
    #[inline(never)]
    fn present(device: &Mutex<()>, queue: &Mutex<()>) {
        drop((wrapped(queue), wrapped(device)));
    }
    for (wants_stacks, count) in [("0", 0), ("1", 1)] {
        let child = in_child(&[("RUST_BACKTRACE", wants_stacks)], || {
            let (device, queue) = (Mutex::new(()), Mutex::new(()));
            submit(&device, &queue);
            present(&device, &queue);
        });
        for caller in ["::submit\n", "::present\n"] {
            assert_eq!(
                child.stderr.matches(caller).count(),
                count,
                "{}",
                child.stderr
            );
        }
    }
}

#[test]
fn an_excuse_names_a_file_or_the_line_of_either_lock_of_a_step() {
    let program = || {
        let store = Store::default();
        store.flush();
        store.query();
    };
    let line = |offset| format!("other.rs, order/suites.rs:{}", Store::QUERY_LINE + offset);
    for (excuse, reports) in [
        ("suites.rs".into(), 0),
        (line(0), 0),
        (line(1), 0),
        (line(2), 1),
        ("uites.rs,src/suites.rs".into(), 1),
    ] {
        assert_eq!(
            reports_in(&[("AQS_LOCK_ORDER_IGNORE", &excuse)], program),
            reports,
            "{excuse}"
        );
    }
}

#[test]
fn a_bad_excuse_gets_one_line_and_leaves_the_others_in_force() {
    let child = in_child(&[("AQS_LOCK_ORDER_IGNORE", "a.rs:x,suites.rs")], || {
        let store = Store::default();
        store.flush();
        store.query();
    });
    let line = "AQS_LOCK_ORDER_IGNORE takes files and lines such as a.rs,src/b.rs:41, so \"a.rs:x\" is ignored\n";
    assert_eq!(child.stderr, line);
}

/// The manual's recipe for CI.
#[test]
fn an_inversion_on_a_detached_thread_fails_the_run_once_that_has_ended() {
    let recipe = [
        ("AQS_LOCK_ORDER", "fail"),
        BY_CLASS,
        ("AQS_DEADLOCK", "abort"),
        ("AQS_PROFILE", "1"),
    ];
    for (queries, status) in [("", 0), ("1", 1)] {
        let child = in_child(&[&recipe[..], &[("QUERIES", queries)]].concat(), || {
            Store::default().flush();
            if std::env::var("QUERIES").unwrap() == "1" {
                _ = thread::spawn(|| Store::default().query()).join();
            }
            eprintln!("the suite has passed");
        });
        assert_eq!(child.status.code(), Some(status), "{child:?}");
        assert_eq!(
            child.stderr.contains("lock order inversion"),
            status == 1,
            "{child:?}"
        );
        let (_, after) = child.stderr.split_once("the suite has passed").unwrap();
        assert!(after.contains("holds of locks"), "{child:?}");
    }
}

#[test]
fn a_lock_keeps_its_class_behind_a_trait_object() {
    let suite = || {
        let make = || (Mutex::new(0_u8), Mutex::new(()));
        let (one, other) = (make(), make());
        drop((one.0.lock(), one.1.lock()));
        drop(other.0.lock());
        let erased: &Mutex<dyn Send> = &other.0;
        drop((other.1.lock(), erased.lock()));
    };
    assert_eq!(reports_in(&[BY_CLASS], suite), 1);
}

#[test]
#[cfg(unix)]
fn an_inversion_fails_a_process_that_calls_exit() {
    let child = in_child(&[("AQS_LOCK_ORDER", "fail"), BY_CLASS], || {
        Store::default().flush();
        Store::default().query();
        std::process::exit(0);
    });
    assert_eq!(child.status.code(), Some(1), "{child:?}");
}
