//! What the user is told.
//!
//! A waiter may make a report, and may itself be inside the global allocator. So a report lives in
//! memory from the system.

use std::cmp::Reverse;
use std::fmt::{self, Display};
use std::panic::Location;
use std::time::Duration;

use super::clock::Moment;
use super::sites::Entry;
use super::tally::Sum;
use super::text::{Count, Place, Text, Time, frame};
use crate::queue::Mode;
use crate::sys::Buffer;

type Holder = (&'static Location<'static>, Duration);

/// The table shows this many holders for each call.
const HOLDERS_SHOWN: usize = 3;

/// The waits since the last [`reset`](super::reset). Its `Display` is the table.
#[derive(Clone, Debug)]
pub struct Report {
    /// How long the profile was on.
    span: Duration,
    sites: Buffer<Site>,
}

impl Report {
    pub(super) fn at(now: Moment) -> Self {
        let mut sites = Buffer::new();
        Entry::for_each(|entry| {
            Site::of(entry, now)
                .into_iter()
                .for_each(|it| sites.push(it))
        });
        let mut sites = merge(sites, |a, b| a.key().cmp(&b.key()), Site::absorb);
        sites.iter_mut().for_each(Site::rank_holders);
        sites.sort_by(|a, b| (b.total(), a.key()).cmp(&(a.total(), b.key())));
        Self {
            span: Duration::from_nanos(now.since(0)),
            sites,
        }
    }

    /// Returns the calls that have waited, with the longest total first.
    pub fn sites(&self) -> &[Site] {
        &self.sites
    }

    /// Returns one line of `lock;site microseconds` for each site, which is what inferno and other
    /// tools make a flame graph of.
    ///
    /// In a type or a path, a `;` becomes a `,`. A blank after either is left out, and any other
    /// blank or control character becomes a `_`.
    pub fn folded(&self) -> String {
        let line = |site: &Site| {
            let (lock, place) = (frame(site.lock()), frame(&Place(site.location).to_string()));
            format!("{lock};{place} {}\n", site.total().as_micros())
        };
        self.sites.iter().map(line).collect()
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let span = Time::to_three_digits(self.span);
        let Some(most_waits) = self.sites.iter().map(Site::waits).max() else {
            return write!(f, "no waits for locks in {span}");
        };
        let width = Text::of(Count(most_waits)).len().max(6);
        write!(f, "waits for locks in {span}")?;
        let mut row = |cells: [&dyn Display; 4]| {
            let [total, waits, longest, call] = cells.map(Text::of);
            write!(f, "\n{total:>8}  {waits:>width$}  {longest:>7}  {call}")
        };
        row([&"total", &"waits", &"longest", &"call"])?;
        for site in self.sites() {
            let total = Time::to_three_digits(site.total());
            let longest = Time::to_two_digits(site.longest());
            row([&total, &Count(site.waits()), &longest, &site.call])?;
            for &(location, time) in site.holders.iter().take(HOLDERS_SHOWN) {
                let (time, place) = (Time::to_three_digits(time), Place(location));
                let behind = Text::of(format_args!("  {time} behind holds from {place}"));
                row([&"", &"", &"", &behind])?;
            }
        }
        Ok(())
    }
}

/// One call in the program, and its waits for one type of lock.
///
/// A process has room for 4,096 sites. Calls that first wait after those are summed in one more,
/// whose [`lock`](Self::lock) is `(other)` and whose location and mode mean nothing.
#[derive(Clone)]
pub struct Site {
    location: &'static Location<'static>,
    lock: Text,
    mode: Mode,
    /// As in `write RwLock<Index> at src/store.rs:88:27`.
    call: Text,
    sum: Sum,
    holders: Buffer<Holder>,
}

impl Site {
    /// `None` if the entry has had no wait since the last reset.
    fn of(entry: &Entry, now: Moment) -> Option<Self> {
        let sum = Some(entry.sum(now)).filter(|sum| sum.waits > 0)?;
        let mut holders = Buffer::new();
        entry.for_each_holder(|holder| {
            // Its waiter may have charged it since `now`.
            let time = holder.time().min(sum.total);
            if time > 0 {
                holders.push((holder.location, Duration::from_nanos(time)));
            }
        });
        let (location, lock, mode, call) = match entry.call {
            Some(call) => (
                call.location,
                Text::of(call.goal.lock_type),
                call.goal.access.mode(),
                Text::of(format_args!("{} at {}", call.goal, Place(call.location))),
            ),
            None => (
                Location::caller(),
                Text::of("(other)"),
                Mode::Exclusive,
                Text::of("all other calls"),
            ),
        };
        Some(Self {
            location,
            lock,
            mode,
            call,
            sum,
            holders,
        })
    }

    fn key(&self) -> (&Location<'_>, &str) {
        (self.location, &self.call)
    }

    fn absorb(&mut self, other: &Self) {
        self.sum = self.sum.plus(other.sum);
        other.holders.iter().for_each(|&it| self.holders.push(it));
    }

    fn rank_holders(&mut self) {
        let add = |sum: &mut Holder, other: &Holder| sum.1 += other.1;
        self.holders = merge(self.holders.clone(), |a, b| a.0.cmp(b.0), add);
        (self.holders).sort_by_key(|&(location, time)| (Reverse(time), location));
    }

    /// Returns where the call is.
    pub fn location(&self) -> &'static Location<'static> {
        self.location
    }

    /// Returns the lock's type without its paths, as in `Mutex<Log>`.
    pub fn lock(&self) -> &str {
        &self.lock
    }

    /// Returns the mode that the call asks for.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// Returns how often the call had to wait.
    pub fn waits(&self) -> u64 {
        self.sum.waits
    }

    /// Returns the sum of its waits. Threads wait side by side, so this can be more than the time
    /// for which the profile was on.
    pub fn total(&self) -> Duration {
        Duration::from_nanos(self.sum.total)
    }

    /// Returns the longest of its waits.
    pub fn longest(&self) -> Duration {
        Duration::from_nanos(self.sum.longest)
    }

    /// Returns where the holds that it waited behind were taken, each with the time spent behind
    /// them, longest first. This is empty without the `track_holds` feature.
    ///
    /// The times come from samples. Time behind several readers at once counts for each of their
    /// places, and time in which the lock was on its way to another waiter counts for none.
    pub fn holders(&self) -> &[(&'static Location<'static>, Duration)] {
        &self.holders
    }
}

impl fmt::Debug for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Site")
            .field("location", &self.location)
            .field("lock", &self.lock())
            .field("mode", &self.mode)
            .field("waits", &self.waits())
            .field("total", &self.total())
            .field("longest", &self.longest())
            .field("holders", &self.holders())
            .finish_non_exhaustive()
    }
}

/// Sorts `items`, and has the first of those that are equal `absorb` the rest.
fn merge<T: Clone>(
    mut items: Buffer<T>,
    order: impl Fn(&T, &T) -> std::cmp::Ordering,
    absorb: impl Fn(&mut T, &T),
) -> Buffer<T> {
    items.sort_by(&order);
    let sum = |equals: &[T]| {
        let mut first = equals[0].clone();
        equals[1..].iter().for_each(|it| absorb(&mut first, it));
        first
    };
    items
        .chunk_by(|a, b| order(a, b).is_eq())
        .map(sum)
        .collect()
}
