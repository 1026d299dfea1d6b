//! Reads what the process writes to stderr, which the test runner does not capture.

#[cfg(target_os = "linux")]
pub use linux::Stderr;

#[cfg(not(target_os = "linux"))]
pub struct Stderr;

#[cfg(not(target_os = "linux"))]
impl Stderr {
    pub fn capture() -> Self {
        Self
    }

    pub fn take(&self) -> Option<String> {
        None
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use std::fs::{self, File};
    use std::os::fd::{AsFd, AsRawFd, OwnedFd};
    use std::{env, io, process, thread};

    /// While this lives, stderr goes to a file.
    pub struct Stderr {
        original: OwnedFd,
        reader: File,
    }

    impl Stderr {
        pub fn capture() -> Self {
            let path = env::temp_dir().join(format!("aqs-stderr-{}", process::id()));
            let original = io::stderr().as_fd().try_clone_to_owned().unwrap();
            redirect_to(&File::create(&path).unwrap());
            let reader = File::open(&path).unwrap();
            fs::remove_file(path).unwrap();
            Self { original, reader }
        }

        pub fn take(&self) -> Option<String> {
            Some(io::read_to_string(&self.reader).unwrap())
        }
    }

    impl Drop for Stderr {
        fn drop(&mut self) {
            redirect_to(&self.original);
            if thread::panicking() {
                eprint!("{}", self.take().unwrap_or_default());
            }
        }
    }

    fn redirect_to(file: &impl AsRawFd) {
        // SAFETY: Both descriptors are open, and stay so.
        let outcome = unsafe { libc::dup2(file.as_raw_fd(), libc::STDERR_FILENO) };
        assert_ne!(outcome, -1);
    }
}
