//! The calls of parking_lot 0.12 that `nonpoison` lacks.

use super::api::{FairMutex, Once, RwLock};
use crate::calls::harness::{Call, held};

pub fn all() -> Vec<Call> {
    let done = held(|it: &Once| it.call_once(|| ()));
    vec![
        Call::on("FairMutex::lock", FairMutex::<u32>::default, |it, s| drop(s.write(it.lock()))),
        Call::on("read_recursive", RwLock::<u32>::default, |it, s| {
            let _outer = it.read();
            drop(s.read(it.read_recursive()));
        }),
        Call::on("a later call_once", done, |it, s| it.call_once(|| s.expect(false))),
        Call::alone("Once::new and call_once", || {
            std::hint::black_box(&Once::new()).call_once(|| ());
        }),
    ]
}
