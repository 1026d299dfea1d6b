//! Closures as signal handlers.

use std::cell::Cell;
use std::ffi::c_int;
use std::{mem, ptr};

/// Has `handler` run for `signal`, with that signal blocked.
pub fn install(signal: c_int, handler: extern "C" fn(c_int)) {
    // SAFETY: Zeros are an action with no flags, and the handler has the type that this implies.
    let error = unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = handler as usize;
        libc::sigaction(signal, &action, ptr::null_mut())
    };
    assert_eq!(error, 0);
}

thread_local! {
    static HANDLER: Cell<Option<*const dyn Fn()>> = const { Cell::new(None) };
}

extern "C" fn dispatch(_: c_int) {
    if let Some(handler) = HANDLER.get() {
        // SAFETY: `with_handler` withdraws it before its borrow ends.
        unsafe { (*handler)() };
    }
}

fn with_handler(handler: &dyn Fn(), body: impl FnOnce()) {
    struct Withdraw;
    impl Drop for Withdraw {
        fn drop(&mut self) {
            HANDLER.set(None);
        }
    }
    install(libc::SIGTRAP, dispatch);
    let _withdraw = Withdraw;
    // SAFETY: Only the lifetime changes, and `Withdraw` keeps to it.
    HANDLER.set(Some(unsafe {
        mem::transmute::<&dyn Fn(), &'static dyn Fn()>(handler)
    }));
    body();
}

/// Runs `body` in a signal handler of the calling thread.
pub fn in_handler(body: &dyn Fn()) {
    // SAFETY: The signal has a handler.
    let raise = || unsafe { libc::raise(libc::SIGTRAP) };
    with_handler(body, || assert_eq!(raise(), 0));
}

/// Runs `body`, and a signal handler after each of its instructions.
#[cfg(target_arch = "x86_64")]
pub fn after_each_instruction(handler: &dyn Fn(), body: impl FnOnce()) {
    use std::arch::asm;
    with_handler(handler, || {
        // SAFETY: This sets only the trap flag, whose signal has a handler.
        unsafe { asm!("pushfq", "or qword ptr [rsp], 0x100", "popfq") };
        body();
        // SAFETY: This clears it.
        unsafe { asm!("pushfq", "and qword ptr [rsp], -0x101", "popfq") };
    });
}
