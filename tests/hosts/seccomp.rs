//! Locking needs only the system calls that `docs/platforms.md` lists.

use std::os::unix::process::ExitStatusExt;
use std::process::{self, ExitStatus, Stdio};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};
use std::{env, thread};

use aqs::{Condvar, CountDownLatch, Mutex, Policy, RwLock, Semaphore, Wait};

use crate::support::{eventually, this_test};

const ALLOWED: [libc::c_long; 9] = [
    libc::SYS_futex,
    libc::SYS_clock_gettime,
    libc::SYS_sched_yield,
    // The allocator's.
    libc::SYS_brk,
    libc::SYS_madvise,
    libc::SYS_mmap,
    libc::SYS_mprotect,
    libc::SYS_mremap,
    libc::SYS_munmap,
];

/// From now on, any other system call of this thread's kills the process.
fn confine_thread() {
    let step = |code: u32, jt: usize, k: u32| libc::sock_filter {
        code: code as u16,
        jt: jt as u8,
        jf: 0,
        k,
    };
    let mut steps = vec![step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0)];
    for (index, call) in ALLOWED.into_iter().enumerate() {
        let to_the_last_step = ALLOWED.len() - index;
        steps.push(step(
            libc::BPF_JMP | libc::BPF_JEQ,
            to_the_last_step,
            call as u32,
        ));
    }
    steps.push(step(libc::BPF_RET, 0, libc::SECCOMP_RET_KILL_PROCESS));
    steps.push(step(libc::BPF_RET, 0, libc::SECCOMP_RET_ALLOW));
    let filter = libc::sock_fprog {
        len: steps.len() as u16,
        filter: steps.as_mut_ptr(),
    };
    // SAFETY: The filter is valid, and the kernel copies it.
    unsafe {
        assert_eq!(
            libc::prctl(
                libc::PR_SET_NO_NEW_PRIVS,
                1_usize,
                0_usize,
                0_usize,
                0_usize
            ),
            0
        );
        let mode = libc::c_ulong::from(libc::SECCOMP_MODE_FILTER);
        assert_eq!(
            libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const filter),
            0
        );
    }
}

/// Runs the calling test again in a process of its own, where each of `jobs` gets a confined
/// thread and `beside` runs unconfined.
fn run_confined(jobs: &[fn()], beside: impl FnOnce(&mut dyn FnMut())) -> ExitStatus {
    static FINISHED: AtomicUsize = AtomicUsize::new(0);
    if env::var_os("AQS_TEST_CONFINED").is_none() {
        return this_test()
            .env("AQS_TEST_CONFINED", "1")
            .stdout(Stdio::null())
            .status()
            .unwrap();
    }
    beside(&mut || {
        for &job in jobs {
            thread::spawn(move || {
                confine_thread();
                job();
                FINISHED.fetch_add(1, SeqCst);
                // A thread's exit makes system calls of std's own.
                loop {
                    thread::park();
                }
            });
        }
    });
    eventually(|| FINISHED.load(SeqCst) == jobs.len());
    process::exit(FINISHED_ALL)
}

/// Not zero, which is what a process that ran no test would end with.
const FINISHED_ALL: i32 = 42;

#[test]
fn a_first_lock_and_every_kind_of_wait_keep_to_the_list() {
    const MOMENT: Duration = Duration::from_millis(5);
    static LOCK: RwLock<()> = RwLock::new(());
    static SHARDED: RwLock<()> = RwLock::with_policy((), Policy::ShardedReads);
    static MUTEX: Mutex<bool> = Mutex::new(false);
    static CHANGED: Condvar = Condvar::new();
    static PERMITS: Semaphore = Semaphore::new(0);
    static LATCH: CountDownLatch = CountDownLatch::new(1);
    let jobs: &[fn()] = &[
        || drop(LOCK.read()),
        || drop(LOCK.write()),
        || drop(LOCK.read_with(Wait::timeout(MOMENT))),
        || drop(LOCK.write_with(Wait::until(Instant::now()))),
        || (0..10_000).for_each(|_| drop(SHARDED.read())),
        || (0..100).for_each(|_| drop(SHARDED.write())),
        || drop(CHANGED.wait_while(MUTEX.lock().unwrap(), |is_set| !*is_set)),
        || {
            *MUTEX.lock().unwrap() = true;
            CHANGED.notify_all();
        },
        || drop(PERMITS.acquire()),
        || LATCH.wait(),
    ];
    let status = run_confined(jobs, |start_jobs| {
        aqs::deadlock::set_delay(MOMENT);
        let guards = (LOCK.write(), MUTEX.lock());
        start_jobs();
        eventually(|| aqs::deadlock::blocked_threads().len() >= 4);
        thread::sleep(20 * MOMENT);
        drop(guards);
        PERMITS.add_permits(1);
        LATCH.count_down();
    });
    assert_eq!(status.code(), Some(FINISHED_ALL), "{status}");
}

#[test]
fn a_call_that_is_not_on_the_list_is_noticed() {
    let status = run_confined(&[|| _ = process::id()], |start_jobs| start_jobs());
    assert_eq!(status.signal(), Some(libc::SIGSYS));
}
