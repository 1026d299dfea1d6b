//! The locks in other surroundings than a plain program's running threads.

#[path = "../support/mod.rs"]
mod support;

#[cfg(all(target_os = "linux", target_env = "gnu", feature = "lock_api"))]
mod plugins;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod seccomp;
#[cfg(target_os = "linux")]
mod signals;
mod thread_exit;
