//! Threads that std did not start, and processes that fork.

#![cfg(target_os = "linux")]

use std::ffi::c_void;
use std::{mem, ptr};

use aqs::Mutex;

/// The C library takes the thread-locals out of the stack.
#[test]
fn a_c_thread_with_a_16_kib_stack_nests_locks() {
    static OUTER: Mutex<()> = Mutex::new(());
    static INNER: Mutex<bool> = Mutex::new(false);
    extern "C" fn nest(_: *mut c_void) -> *mut c_void {
        let _outer = OUTER.lock();
        *INNER.lock().unwrap() = true;
        ptr::null_mut()
    }
    // SAFETY: The attributes are initialised before their use, and the thread is joined once.
    unsafe {
        let (mut attributes, mut thread) = (mem::zeroed(), mem::zeroed());
        libc::pthread_attr_init(&mut attributes);
        let size = libc::PTHREAD_STACK_MIN.max(16 << 10);
        assert_eq!(libc::pthread_attr_setstacksize(&mut attributes, size), 0);
        assert_eq!(
            libc::pthread_create(&mut thread, &attributes, nest, ptr::null_mut()),
            0
        );
        libc::pthread_join(thread, ptr::null_mut());
    }
    assert!(*INNER.lock().unwrap());
}

#[test]
fn a_forked_child_learns_an_order_that_its_parent_knew() {
    let child = crate::support::in_child(&[], || {
        let (first, second) = (Mutex::new(()), Mutex::new(()));
        drop((first.lock(), second.lock()));
        // SAFETY: No other thread is running, and the child exits below.
        let child = unsafe { libc::fork() };
        if child == 0 {
            drop((first.lock(), second.lock()));
            drop((second.lock(), first.lock()));
            // SAFETY: This only ends the process.
            unsafe { libc::_exit(0) };
        }
        // SAFETY: The status may be null.
        assert_eq!(unsafe { libc::waitpid(child, ptr::null_mut(), 0) }, child);
    });
    assert_eq!(
        child.stderr.matches("lock order inversion").count(),
        1,
        "{child:?}"
    );
}

#[test]
fn a_child_that_is_forked_while_the_profile_starts_can_start_it_too() {
    let child = crate::support::in_child(&[], || {
        let starter = std::thread::spawn(aqs::profile::start);
        let mut children = vec![];
        while !starter.is_finished() {
            // SAFETY: The child uses only the profile, and exits here.
            children.push(unsafe {
                let child = libc::fork();
                if child == 0 {
                    libc::alarm(20);
                    libc::usleep(50_000);
                    aqs::profile::start();
                    libc::_exit(0);
                }
                child
            });
        }
        for child in children {
            let mut status = 0;
            // SAFETY: The pointer is to a live local.
            assert_eq!(unsafe { libc::waitpid(child, &mut status, 0) }, child);
            assert_eq!(status, 0);
        }
    });
    assert!(child.status.success(), "{child:?}");
}
