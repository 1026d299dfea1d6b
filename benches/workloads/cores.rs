//! Keeping a thread on one core, where the platform allows it.

use std::thread;

/// Whether [`pin`] has any effect.
pub const CAN_PIN: bool = cfg!(target_os = "linux");

/// Whether two threads of this process can run at once.
pub fn several() -> bool {
    thread::available_parallelism().is_ok_and(|cores| cores.get() > 1)
}

/// Keeps this thread on the `nth` of the cores that it may use, counted from zero.
#[cfg(target_os = "linux")]
pub fn pin(nth: usize) {
    let size = size_of::<libc::cpu_set_t>();
    // SAFETY: A set is plain bits, `size` is its size, and every index is under `CPU_SETSIZE`.
    let pinned = unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::sched_getaffinity(0, size, &mut set);
        let mut allowed =
            (0..libc::CPU_SETSIZE as usize).filter(|&core| libc::CPU_ISSET(core, &set));
        allowed.nth(nth).is_some_and(|core| {
            libc::CPU_ZERO(&mut set);
            libc::CPU_SET(core, &mut set);
            libc::sched_setaffinity(0, size, &set) == 0
        })
    };
    assert!(pinned, "cannot keep a thread on core {nth}");
}

/// Leaves the choice of a core to the scheduler.
#[cfg(not(target_os = "linux"))]
pub fn pin(_nth: usize) {}
