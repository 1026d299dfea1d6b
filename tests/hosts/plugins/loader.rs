//! Builds `library.rs` as a `cdylib`, and loads copies of it.

use std::ffi::{CString, c_void};
use std::fs;
use std::ops::Deref;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::library::Library;

static BUILT: LazyLock<PathBuf> = LazyLock::new(|| {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    // Copies that share a lock must agree on its layout.
    let features = match cfg!(feature = "track_holds") {
        true => &["lock_api", "track_holds"][..],
        false => &["lock_api"],
    };
    let package = Path::new(env!("CARGO_TARGET_TMPDIR")).join("plugin");
    let source = root.join("tests/hosts/plugins/library.rs");
    let manifest = format!(
        r#"
        package = {{ name = "plugin", edition = "2024" }}
        lib = {{ path = {source:?}, crate-type = ["cdylib"] }}
        dependencies.aqs = {{ path = {root:?}, features = {features:?} }}
        profile.dev.debug = false
        [workspace]
        "#
    );
    fs::create_dir_all(&package).unwrap();
    fs::write(package.join("Cargo.toml"), manifest).unwrap();
    fs::copy(root.join("Cargo.lock"), package.join("Cargo.lock")).unwrap();
    let mut build = Command::new(env!("CARGO"));
    build.args(["build", "--offline", "--target-dir", "target"]);
    let built = build.current_dir(&package).output().unwrap();
    let log = String::from_utf8_lossy(&built.stderr);
    assert!(built.status.success(), "{log}");
    package.join("target/debug/libplugin.so")
});

/// Builds the library now, so that no watchdog has to allow for it.
pub fn build() {
    LazyLock::force(&BUILT);
}

/// A copy of the crate that has yet to use a lock. Closed on drop.
pub struct Plugin {
    handle: *mut c_void,
    library: *const Library,
    path: CString,
}

// SAFETY: The handle is used only on drop, and a `Library` is function pointers.
unsafe impl Sync for Plugin {}

impl Plugin {
    pub fn load() -> Self {
        Self::load_into(libc::LM_ID_BASE)
    }

    /// Loads it with a C library of its own.
    pub fn load_apart() -> Self {
        Self::load_into(libc::LM_ID_NEWLM)
    }

    /// Closes the plug-in, and returns whether that has unloaded it.
    pub fn unloads(self) -> bool {
        let path = self.path.clone();
        drop(self);
        // SAFETY: `RTLD_NOLOAD` runs no code.
        unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_NOW | libc::RTLD_NOLOAD) }.is_null()
    }

    fn load_into(namespace: libc::Lmid_t) -> Self {
        static LOADS: AtomicUsize = AtomicUsize::new(0);
        // The loader would open one file only once.
        let unique = format!("{}-{}.so", process::id(), LOADS.fetch_add(1, Relaxed));
        let path = BUILT.with_file_name(unique);
        fs::copy(&*BUILT, &path).unwrap();
        let name = CString::new(path.as_os_str().as_bytes()).unwrap();
        // SAFETY: The file is our own library, whose constructor only registers a fork handler.
        let handle = unsafe { libc::dlmopen(namespace, name.as_ptr(), libc::RTLD_NOW) };
        assert!(!handle.is_null());
        fs::remove_file(path).unwrap();
        // SAFETY: The handle is open.
        let library = unsafe { libc::dlsym(handle, c"LIBRARY".as_ptr()) }.cast::<Library>();
        assert!(!library.is_null());
        Self {
            handle,
            library,
            path: name,
        }
    }
}

impl Deref for Plugin {
    type Target = Library;

    fn deref(&self) -> &Library {
        // SAFETY: The library is open, and the same compiler built it from the same source.
        unsafe { &*self.library }
    }
}

impl Drop for Plugin {
    fn drop(&mut self) {
        // SAFETY: No call into the library outlives its borrow.
        assert_eq!(unsafe { libc::dlclose(self.handle) }, 0);
    }
}
