//! Stops a thread at an arbitrary instruction, with a timer whose signal handler sleeps.
//!
//! ```text
//! RUNNING ──set──▶ SET ──signal──▶ STOPPED ──confirm──▶ STALLED ──drop──▶ RUNNING
//! ```
//!
//! A stop is only on trial. The thread that confirms it first passes through `malloc`'s locks. If
//! the stopped thread has one, the trial runs out, the thread goes on, and the stop does not count.

use std::cell::Cell;
use std::sync::Once;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32};
use std::time::{Duration, Instant};
use std::{mem, ptr};

use super::kernel::{Task, timespec};
use super::{allocator, leak};

const RUNNING: u32 = 0;
const SET: u32 = 1;
const STOPPED: u32 = 2;
const STALLED: u32 = 3;

const TRIAL: Duration = Duration::from_millis(250);

thread_local! {
    static OWN: Cell<Option<&'static Brake>> = const { Cell::new(None) };
}

/// The means to stop one thread.
pub struct Brake {
    task: Task,
    state: AtomicU32,
    is_set: AtomicBool,
    /// The `timer_t` that was last set, which is deleted once it has fired.
    timer: AtomicPtr<libc::c_void>,
}

/// A stalled thread. It goes on when this is dropped.
#[must_use]
pub struct Stall(&'static Brake);

impl Brake {
    /// Fits the calling thread with a brake.
    pub fn fit() -> &'static Self {
        static HANDLER: Once = Once::new();
        HANDLER.call_once(install_handler);
        let brake = leak(Self {
            task: Task::current(),
            state: AtomicU32::new(RUNNING),
            is_set: AtomicBool::new(false),
            timer: Default::default(),
        });
        OWN.set(Some(brake));
        brake
    }

    pub fn task(&self) -> Task {
        self.task
    }

    /// Has the thread stop after `delay`. [`confirm`](Self::confirm) must follow. A thread that
    /// sets its own brake is stopped near a place of its choice, however busy the machine is.
    pub fn set(&self, delay: Duration) {
        let time = libc::itimerspec {
            it_interval: timespec(Duration::ZERO),
            it_value: timespec(delay.max(Duration::from_nanos(1))),
        };
        let mut timer = ptr::null_mut();
        // SAFETY: Zeroes are a valid `sigevent`, and each pointer is to a live local.
        unsafe {
            let mut event: libc::sigevent = mem::zeroed();
            event.sigev_notify = libc::SIGEV_THREAD_ID;
            event.sigev_signo = libc::SIGUSR1;
            event.sigev_notify_thread_id = self.task.id();
            let clock = libc::CLOCK_MONOTONIC;
            assert_eq!(libc::timer_create(clock, &mut event, &mut timer), 0);
            self.timer.store(timer, SeqCst);
            assert!(self.change(RUNNING, SET));
            self.is_set.store(true, SeqCst);
            assert_eq!(libc::timer_settime(timer, 0, &time, ptr::null_mut()), 0);
        }
    }

    /// Whether there is a stop to confirm.
    pub fn is_set(&self) -> bool {
        self.is_set.load(SeqCst)
    }

    /// Waits for the brake to act, and makes the stop last. Fails if it came inside `malloc`, or
    /// may have.
    pub fn confirm(&'static self) -> Option<Stall> {
        assert!(self.is_set.swap(false, SeqCst));
        self.sleep_while(SET, Duration::MAX);
        // SAFETY: `set` made this timer, and it is deleted once.
        unsafe { libc::timer_delete(self.timer.load(SeqCst)) };
        allocator::pass_through_its_locks();
        // `Stall` is made lazily, since dropping one has an effect.
        self.change(STOPPED, STALLED).then(|| Stall(self))
    }

    /// Stalls the thread wherever it is, outside `malloc`.
    pub fn stall(&'static self) -> Stall {
        loop {
            self.set(Duration::from_micros(fastrand::u64(..50)));
            if let Some(stall) = self.confirm() {
                return stall;
            }
        }
    }

    /// The signal handler's work.
    fn stop(&self) {
        if allocator::is_inside() {
            self.change(SET, RUNNING);
            return;
        }
        self.change(SET, STOPPED);
        self.sleep_while(STOPPED, TRIAL);
        if !self.change(STOPPED, RUNNING) {
            self.sleep_while(STALLED, Duration::MAX);
        }
    }

    fn change(&self, from: u32, to: u32) -> bool {
        let is_changed = (self.state.compare_exchange(from, to, SeqCst, SeqCst)).is_ok();
        // A wake-up after `SET` would only delay the timer.
        if is_changed && to != SET {
            atomic_wait::wake_all(&self.state);
        }
        is_changed
    }

    fn sleep_while(&self, state: u32, limit: Duration) {
        let (start, nap) = (Instant::now(), timespec(TRIAL));
        let wait = libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG;
        while self.state.load(SeqCst) == state && start.elapsed() < limit {
            // SAFETY: The kernel only reads the word and the timeout, which outlive the call.
            unsafe { libc::syscall(libc::SYS_futex, &self.state, wait, state, &nap) };
        }
    }
}

impl Drop for Stall {
    fn drop(&mut self) {
        self.0.change(STALLED, RUNNING);
    }
}

fn install_handler() {
    extern "C" fn handle(_: libc::c_int) {
        // SAFETY: `errno` is the thread's own, and lives as long as it does.
        unsafe {
            let errno = *libc::__errno_location();
            OWN.get().inspect(|brake| brake.stop());
            *libc::__errno_location() = errno;
        }
    }
    // SAFETY: Zeroes are a valid `sigaction`. The handler neither locks nor allocates.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = handle as extern "C" fn(_) as usize;
        assert_eq!(libc::sigaction(libc::SIGUSR1, &action, ptr::null_mut()), 0);
    }
}
