//! Sleeping on an address on Apple's systems.
//!
//! The public calls exist from macOS 14.4, iOS 17.4 and watchOS 10.4. Earlier systems have the calls
//! that libc++ uses there. Both kinds are looked up by name, so that one program runs on all.

use std::ffi::{CStr, c_int, c_void};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicPtr, AtomicU32};
use std::time::Duration;
use std::{mem, ptr};

type Address = *const AtomicU32;
type Wait = unsafe extern "C" fn(Address, u64, usize, u32, u32, u64) -> c_int;
type Wake = unsafe extern "C" fn(Address, usize, u32) -> c_int;
type OldWait = unsafe extern "C" fn(u32, Address, u64, u32) -> c_int;
type OldWake = unsafe extern "C" fn(u32, Address, u64) -> c_int;

static WAIT: Symbol = Symbol::new(c"os_sync_wait_on_address_with_timeout");
static WAKE: Symbol = Symbol::new(c"os_sync_wake_by_address_any");
static OLD_WAIT: Symbol = Symbol::new(c"__ulock_wait");
static OLD_WAKE: Symbol = Symbol::new(c"__ulock_wake");

const OS_CLOCK_MACH_ABSOLUTE_TIME: u32 = 32;
const UL_COMPARE_AND_WAIT: u32 = 1;

/// The older call counts microseconds in 32 bits. A longer sleep ends early, and is repeated.
const LONGEST: Duration = Duration::from_secs(3600);

pub(super) fn wait(word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
    // A timeout of zero is an error to the one call, and means none to the other.
    let timeout = (timeout.unwrap_or(LONGEST)).clamp(Duration::from_micros(1), LONGEST);
    if let Some(wait) = WAIT.get() {
        let (clock, nanos) = (OS_CLOCK_MACH_ABSOLUTE_TIME, timeout.as_nanos() as u64);
        // SAFETY: The function has this type. It only reads `word`, which has the size given.
        unsafe {
            let wait = mem::transmute::<*mut c_void, Wait>(wait);
            wait(word, expected.into(), size_of::<u32>(), 0, clock, nanos);
        }
    } else {
        let (wait, micros) = (OLD_WAIT.require(), timeout.as_micros() as u32);
        // SAFETY: The function has this type, and only reads `word`.
        unsafe {
            let wait = mem::transmute::<*mut c_void, OldWait>(wait);
            wait(UL_COMPARE_AND_WAIT, word, expected.into(), micros);
        }
    }
}

pub(super) fn wake(word: *const AtomicU32) {
    if let Some(wake) = WAKE.get() {
        // SAFETY: The function has this type, and uses the address only as a key.
        unsafe { mem::transmute::<*mut c_void, Wake>(wake)(word, size_of::<u32>(), 0) };
    } else {
        let wake = OLD_WAKE.require();
        // SAFETY: As above.
        unsafe { mem::transmute::<*mut c_void, OldWake>(wake)(UL_COMPARE_AND_WAIT, word, 0) };
    }
}

/// A function of the system's, looked up at first need. Threads that race here each look it up.
struct Symbol {
    name: &'static CStr,
    address: AtomicPtr<c_void>,
}

impl Symbol {
    const UNKNOWN: *mut c_void = ptr::without_provenance_mut(1);

    const fn new(name: &'static CStr) -> Self {
        let address = AtomicPtr::new(Self::UNKNOWN);
        Self { name, address }
    }

    fn get(&self) -> Option<*mut c_void> {
        let mut address = self.address.load(Relaxed);
        if address == Self::UNKNOWN {
            // SAFETY: The name ends in a zero byte.
            address = unsafe { libc::dlsym(libc::RTLD_DEFAULT, self.name.as_ptr()) };
            self.address.store(address, Relaxed);
        }
        (!address.is_null()).then_some(address)
    }

    fn require(&self) -> *mut c_void {
        self.get().expect("the system can sleep on an address")
    }
}
