//! Two threads would count borrows at once, whatever the data.

use aqs::*;

include!("support/bounds.rs");

fn main() {
    share::<ReentrantWriteGuard<u8>>();
}
