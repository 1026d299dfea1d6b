//! What the kernel knows of a thread.

use std::time::Duration;
use std::{fs, mem, thread};

/// A thread, by the kernel's number for it.
#[derive(Clone, Copy)]
pub struct Task(libc::pid_t);

impl Task {
    pub fn current() -> Self {
        // SAFETY: The call has no arguments and cannot fail.
        Self(unsafe { libc::gettid() })
    }

    pub fn id(self) -> libc::pid_t {
        self.0
    }

    /// Whether the thread sleeps through the next 2 ms. One that spins or yields never does.
    pub fn is_asleep(self) -> bool {
        self.switches_if_asleep().is_some_and(|before| {
            thread::sleep(Duration::from_millis(2));
            self.switches_if_asleep() == Some(before)
        })
    }

    fn switches_if_asleep(self) -> Option<String> {
        let status = fs::read_to_string(format!("/proc/self/task/{}/status", self.0)).ok()?;
        let counts = status.lines().filter(|line| line.contains("ctxt_switches"));
        status.contains("State:\tS").then(|| counts.collect())
    }
}

/// Runs `body`, and also returns how often it slept. Being preempted does not count.
pub fn counting_sleeps<T>(body: impl FnOnce() -> T) -> (T, u32) {
    // SAFETY: Zeroes are a valid `rusage`, and the kernel writes nothing else.
    let sleeps = || unsafe {
        let mut usage: libc::rusage = mem::zeroed();
        assert_eq!(libc::getrusage(libc::RUSAGE_THREAD, &mut usage), 0);
        usage.ru_nvcsw
    };
    let before = sleeps();
    (body(), (sleeps() - before) as u32)
}

/// Keeps the calling thread, and those that it starts, on the core where it is.
pub fn keep_to_one_core() {
    // SAFETY: Zeroes are the empty set, which the kernel only reads.
    unsafe {
        let mut cores: libc::cpu_set_t = mem::zeroed();
        libc::CPU_SET(libc::sched_getcpu() as usize, &mut cores);
        assert_eq!(libc::sched_setaffinity(0, size_of_val(&cores), &cores), 0);
    }
}

/// Keeps the calling thread, and those that it starts, from taking a core by waking up.
pub fn never_preempt_on_waking() {
    let priority: libc::c_int = 0;
    // SAFETY: The kernel reads the priority, which is all of its parameters. musl has no wrapper.
    let status = unsafe {
        libc::syscall(
            libc::SYS_sched_setscheduler,
            0,
            libc::SCHED_BATCH,
            &priority,
        )
    };
    assert_eq!(status, 0);
}

pub fn timespec(time: Duration) -> libc::timespec {
    // SAFETY: Zeroes are a valid `timespec`, whose padding is private on some targets.
    let mut spec: libc::timespec = unsafe { mem::zeroed() };
    spec.tv_sec = time.as_secs() as _;
    spec.tv_nsec = time.subsec_nanos() as _;
    spec
}
