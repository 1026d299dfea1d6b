//! The stack of a step.
//!
//! std's `Backtrace` calls the global allocator, and the step may be inside that. So only the addresses
//! are kept, and they get their names when a report is made.

use std::fmt::Write;
use std::ptr;

use crate::sys::pool::{Pool, Pooled, Ref};
use crate::sys::{Buffer, Layer};

const MAX_FRAMES: usize = 128;

/// The modules whose frames are left out. A sink that locks has frames of their siblings below its own.
const CHECK: [&str; 2] = [
    "aqs::diagnostics::holds::lock_order",
    "aqs::diagnostics::holds::tracked",
];

#[derive(Clone)]
pub(super) struct Stack(Ref<Frames>);

struct Frames(Buffer<usize>);

impl Pooled for Frames {
    const LINKS: Layer = Layer::Pool;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Frames> = Pool::new();
        &POOL
    }
}

impl Stack {
    pub(super) fn capture() -> Self {
        let mut frames = Buffer::new();
        let note = |frame: &backtrace::Frame| {
            frames.push(frame.ip().addr());
            frames.len() < MAX_FRAMES
        };
        // The library's lock is held while it looks names up, which calls the allocator too.
        if cfg!(unix) {
            // SAFETY: The unwinders of Unix systems may run on many threads at once.
            unsafe { backtrace::trace_unsynchronized(note) };
        } else {
            backtrace::trace(note);
        }
        Self(Ref::new(Frames(frames)))
    }

    /// Shows the frames as std does, from the first outside the order check.
    pub(super) fn resolve(&self) -> String {
        let mut frames = Vec::new();
        for &address in self.0.0.iter().filter(|&&address| address != 0) {
            let before = frames.len();
            backtrace::resolve(ptr::without_provenance_mut(address), |symbol| {
                let Some(name) = symbol.name() else { return };
                let mut frame = format!("{name:#}");
                if let (Some(file), Some(line)) = (symbol.filename(), symbol.lineno()) {
                    _ = write!(frame, "\n             at {}:{line}", file.display());
                }
                frames.push(frame);
            });
            if frames.len() == before {
                frames.push(format!("{address:#x}"));
            }
        }
        let is_inside = |frame: &String| CHECK.iter().any(|module| frame.contains(module));
        let inside = frames.iter().rposition(is_inside);
        let outside = frames.iter().skip(inside.map_or(0, |last| last + 1));
        let lines = outside
            .enumerate()
            .map(|(number, frame)| format!("{number:4}: {frame}"));
        Vec::from_iter(lines).join("\n")
    }
}
