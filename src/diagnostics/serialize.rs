//! The serde forms of what events hold.

use std::panic::Location;
use std::time::Duration;

use serde::ser::SerializeStruct;
use serde::{Serialize, Serializer};

use super::deadlock::{Blocked, Deadlock};
use super::events::{Inversion, LongHold, Step};
use super::profile::{HoldSite, Report, Site};
use crate::sys::OsThread;

/// Serializes `$it`, a `$type`, as a struct of these fields.
macro_rules! fields {
    ($it:ident: $type:ident { $($name:ident: $value:expr),+ $(,)? }) => {
        impl Serialize for $type {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let ($it, count) = (self, [$(stringify!($name)),+].len());
                let mut fields = serializer.serialize_struct(stringify!($type), count)?;
                $(fields.serialize_field(stringify!($name), &$value)?;)+
                fields.end()
            }
        }
    };
}

/// A thread is its [`id`](OsThread::id).
impl Serialize for OsThread {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u64(self.id())
    }
}

struct Place(&'static Location<'static>);

struct Behind((&'static Location<'static>, Duration));

fields!(it: Place { file: it.0.file(), line: it.0.line(), column: it.0.column() });

fields!(it: Behind { location: Place(it.0.0), time: it.0.1 });

fields!(it: Deadlock { threads: it.threads(), is_suspected: it.is_suspected() });

fields!(it: Blocked {
    thread: it.thread(),
    name: it.name(),
    location: Place(it.location()),
    lock: it.lock_type().to_string(),
    lock_address: it.lock_address(),
    mode: it.mode(),
    waited: it.waited(),
    blocked_by: it.blocked_by(),
    held_at: Vec::from_iter(it.held_at().iter().copied().map(Place)),
    backtrace: it.backtrace().map(ToString::to_string),
});

fields!(it: LongHold {
    thread: it.thread(),
    location: Place(it.location()),
    lock: it.lock(),
    mode: it.mode(),
    held: it.held(),
});

fields!(it: Inversion { steps: it.steps(), is_by_class: it.is_by_class() });

fields!(it: Step {
    thread: it.thread,
    held: it.held,
    held_at: Place(it.held_at()),
    taken: it.taken,
    taken_at: Place(it.taken_at()),
    backtrace: it.backtrace(),
});

fields!(it: Report { span: it.span(), sites: it.sites(), holds: it.holds() });

fields!(it: Site {
    location: Place(it.location()),
    lock: it.lock(),
    mode: it.mode(),
    waits: it.waits(),
    total: it.total(),
    longest: it.longest(),
    holders: Vec::from_iter(it.holders().iter().copied().map(Behind)),
});

fields!(it: HoldSite {
    location: Place(it.location()),
    lock: it.lock(),
    mode: it.mode(),
    count: it.count(),
    total: it.total(),
    longest: it.longest(),
});
