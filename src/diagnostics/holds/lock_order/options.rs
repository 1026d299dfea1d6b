//! What the environment says about the order check, apart from what an inversion does.

use std::panic::Location;

use crate::diagnostics::settings::{self, Variable};
use crate::sys::pool::{OnceRef, Pool, Pooled};
use crate::sys::{Buffer, Layer, OsThread, Text};

const IGNORE: &str = "AQS_LOCK_ORDER_IGNORE";

static BY: Variable<Grouping> = Variable::new(
    "AQS_LOCK_ORDER_BY",
    &[("instance", Grouping::Instance), ("class", Grouping::Class)],
);

static OPTIONS: OnceRef<Options> = OnceRef::new(0);

/// What the nodes of an order are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Grouping {
    Instance,
    Class,
}

pub(super) struct Options {
    pub(super) grouping: Grouping,
    pub(super) wants_stacks: bool,
    excuses: Buffer<Excuse>,
    reader: OsThread,
}

impl Pooled for Options {
    const LINKS: Layer = Layer::Pool;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Options> = Pool::new();
        &POOL
    }
}

impl Options {
    /// Reads them, which may call the global allocator. Of threads that come at once, one complains.
    pub(super) fn read() {
        let list = settings::text_of(IGNORE);
        let entries = || list.split(',').map(str::trim).filter(|it| !it.is_empty());
        let mut stacks = ["RUST_LIB_BACKTRACE", "RUST_BACKTRACE"]
            .into_iter()
            .map(settings::text_of);
        let options = Self {
            grouping: BY.get().unwrap_or(Grouping::Instance),
            wants_stacks: stacks
                .find(|it| !it.is_empty())
                .is_some_and(|it| &*it != "0"),
            excuses: entries().filter_map(Excuse::parse).collect(),
            reader: OsThread::current(),
        };
        if OPTIONS.get().is_none() && OPTIONS.get_or_init(|| options).reader == OsThread::current()
        {
            for entry in entries().filter(|entry| Excuse::parse(entry).is_none()) {
                settings::complain(
                    IGNORE,
                    "files and lines such as a.rs,src/b.rs:41",
                    entry.as_bytes(),
                );
            }
        }
    }

    /// They are not there while they are being read.
    #[inline]
    pub(super) fn get() -> Option<&'static Self> {
        OPTIONS.get()
    }

    pub(super) fn excuses(&self, site: &Location<'_>) -> bool {
        (self.excuses.iter()).any(|excuse| excuse.matches(site.file(), site.line()))
    }
}

/// A file, or one line of it.
struct Excuse {
    path: Text,
    line: Option<u32>,
}

impl Excuse {
    /// A column may follow the line, as it does in a report, and makes no difference.
    fn parse(entry: &str) -> Option<Self> {
        // A colon before the file's name belongs to a drive.
        let name = entry.rfind(['/', '\\']).map_or(0, |at| at + 1);
        let end = entry[name..].find(':').map_or(entry.len(), |at| name + at);
        let number = |text: &str| text.parse::<u32>().ok().filter(|&number| number > 0);
        let mut numbers = entry[end..].split(':').skip(1).map(number);
        let line = match (numbers.next(), numbers.next(), numbers.next()) {
            (None, ..) => None,
            (Some(line), None | Some(Some(_)), None) => Some(line?),
            _ => return None,
        };
        let path = Text::of(&entry[..end]);
        components(&entry[name..end])
            .next()
            .map(|_| Self { path, line })
    }

    fn matches(&self, file: &str, line: u32) -> bool {
        let mut theirs = components(file);
        self.line.is_none_or(|own| own == line)
            && components(&self.path).all(|own| theirs.next() == Some(own))
    }
}

/// From the last to the first.
fn components(path: &str) -> impl Iterator<Item = &str> {
    path.rsplit(['/', '\\'])
        .filter(|it| !matches!(*it, "" | "."))
}

#[cfg(test)]
mod tests {
    use super::Excuse;

    #[test]
    fn an_excuse_matches_by_the_last_components_and_the_line() {
        let matches = |entry| {
            Excuse::parse(entry)
                .unwrap()
                .matches("app/src/store.rs", 41)
        };
        for entry in ["store.rs", "./src/store.rs:41", r"app\src\store.rs:41:7"] {
            assert!(matches(entry), "{entry}");
        }
        for entry in [
            "ore.rs",
            "store.rs:4",
            "lib/store.rs",
            "x/app/src/store.rs",
            r"C:\store.rs",
        ] {
            assert!(!matches(entry), "{entry}");
        }
    }

    #[test]
    fn an_excuse_needs_a_file_and_a_line_that_is_a_number() {
        for entry in [
            ":41",
            "src/",
            ".",
            "a.rs:",
            "a.rs:x",
            "a.rs:0",
            "a.rs:1:x",
            "a.rs:1:2:3",
        ] {
            assert!(Excuse::parse(entry).is_none(), "{entry}");
        }
    }
}
