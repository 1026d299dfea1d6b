//! The one way out for all that the crate prints.
//!
//! At first every [`Event`] goes to stderr. A [sink](set_sink) takes its place:
//!
//! ```
//! use aqs::events::{self, Event};
//!
//! events::set_sink(|event| match event {
//!     Event::Deadlock(deadlock) => eprintln!("ERROR {} threads\n{event}", deadlock.threads().len()),
//!     _ => eprintln!("WARN {event}"),
//! });
//! ```
//!
//! With the `serde` feature, an event and all that it holds are `Serialize`.

use std::panic::{self, AssertUnwindSafe};
use std::{fmt, mem};

use super::deadlock::{Blocked, Deadlock, LongWait, Stacks};
pub use super::holds::inversion::{Inversion, Step};
pub use super::holds::long_hold::LongHold;
use super::output::{self, Emit, Notice};
use super::profile::Report;
use crate::sys::pool::{Link, Pool, Pooled, Ref};
use crate::sys::shim::host;
use crate::sys::{Layer, Text};

/// Something that the crate has to say. Its `Display` is the text that would go to stderr.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub enum Event<'a> {
    /// A deadlock, with any stacks. One that a call ends by a panic is that panic's message instead, and
    /// one that a [handler](crate::deadlock::set_handler) has dealt with is not printed.
    Deadlock(&'a Deadlock),
    /// A wait that has lasted for `AQS_WARN_AFTER`.
    LongWait(&'a Blocked),
    /// A hold that lasted for `AQS_WARN_HELD`, and has just ended.
    LongHold(&'a LongHold),
    /// An inversion of the order of locks, with any stacks.
    Inversion(&'a Inversion),
    /// The table that `AQS_PROFILE` asks for.
    Profile(&'a Report),
    /// The stacks of a deadlock whose report was a panic's message.
    Stacks(&'a Deadlock),
    /// One line about a bad setting, or about why the process is aborting.
    Notice(&'a str),
}

impl fmt::Display for Event<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Deadlock(deadlock) => write!(f, "{deadlock}{}", Stacks(deadlock)),
            Self::LongWait(blocked) => write!(f, "{}", LongWait(blocked)),
            Self::LongHold(hold) => write!(f, "{hold}"),
            Self::Inversion(inversion) => {
                write!(f, "{inversion}")?;
                inversion.fmt_stacks(f)
            }
            Self::Profile(report) => write!(f, "{report}"),
            Self::Stacks(deadlock) => write!(f, "{}", Stacks(deadlock)),
            Self::Notice(line) => f.write_str(line),
        }
    }
}

struct Sink(Box<dyn Fn(&Event<'_>) + Send + Sync>);

static SINK: Link<Sink> = Link::null();

impl Pooled for Sink {
    const LINKS: Layer = Layer::Pool;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Sink> = Pool::new();
        &POOL
    }
}

/// Has every later event go to `sink`, in place of stderr or of the sink before.
///
/// The sink runs on the thread that has the event, which may hold locks or be waiting for one. It may log
/// and lock. Its panic is caught, and the event then goes to stderr.
///
/// So does an event that the sink causes itself, and one that comes where none of the program's code can
/// safely run: in a deadlock of the global allocator or of the panic hook, and while a thread has given up
/// several holds of a reentrant lock to wait on a condition.
pub fn set_sink(sink: impl Fn(&Event<'_>) + Send + Sync + 'static) {
    let new = Ref::new(Sink(Box::new(sink)));
    while !SINK.replace(SINK.load().as_ref(), Some(new.clone())) {}
}

#[inline(never)]
fn send(event: Event<'_>) {
    let mut is_sent = false;
    if !output::avoids_sink() {
        // The sink may have been replaced meanwhile, so that its destructor runs here too.
        let mut to_sink = || is_sent = SINK.load().map(|sink| sink.0(&event)).is_some();
        // A payload's destructor could panic too.
        output::avoiding_sink(|| {
            _ = panic::catch_unwind(AssertUnwindSafe(&mut to_sink)).map_err(mem::forget)
        });
    }
    if !is_sent {
        // One write keeps the lines together, and goes past std's lock and a test's capture.
        host::write_to_stderr(Text::of(format_args!("{event}\n")).as_bytes());
    }
}

macro_rules! emit_as {
    ($($source:ty: $it:pat => $event:expr,)+) => {$(
        impl Emit for $source {
            fn emit(&self) {
                let $it = self;
                send($event);
            }
        }
    )+};
}

emit_as! {
    Deadlock: it => Event::Deadlock(it),
    LongWait<'_>: it => Event::LongWait(it.0),
    LongHold: it => Event::LongHold(it),
    Inversion: it => Event::Inversion(it),
    Report: it => Event::Profile(it),
    Stacks<'_>: it => Event::Stacks(it.0),
    Notice<'_>: it => Event::Notice(it.0),
}
