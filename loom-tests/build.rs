//! Selects the loom shim for this package alone, so that the models need no `RUSTFLAGS`.

fn main() {
    println!("cargo::rustc-cfg=aqs_loom");
    println!("cargo::rerun-if-changed=build.rs");
}
