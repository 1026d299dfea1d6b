//! What the user is told.
//!
//! A report may be made while the global allocator's lock is held, as at exit. So it lives in memory from the
//! system.

use std::cmp::Reverse;
use std::fmt::{self, Display};
use std::panic::Location;
use std::time::Duration;

use super::clock;
use super::hold_site::HoldSite;
use super::table::{Row, TABLES, Table};
use super::text::{Count, ShortLocation, Time, frame};
use crate::diagnostics::waits::List;
use crate::diagnostics::words::{Goal, HoldOn};
use crate::locks::{Call, Hooks, Probe};
use crate::queue::Mode;
use crate::sys::{Buffer, Text};

/// The table shows this many holders for each call.
const HOLDERS_SHOWN: usize = 3;

/// The waits and the holds since the last [`reset`](super::reset). Its `Display` is the table.
#[derive(Clone, Debug)]
pub struct Report {
    /// How long the profile was on.
    span: Duration,
    sites: Buffer<Site>,
    holds: Buffer<HoldSite>,
}

impl Report {
    pub(super) fn now() -> Self {
        let mut table = Table::default();
        for index in 0..TABLES {
            Table::with(index, |ended| {
                table.absorb(ended);
                List::with(|list| {
                    let now = clock::now();
                    for entry in list
                        .iter()
                        .filter(|it| Table::index_of(it.wait.thread) == index)
                    {
                        if let Some(start) = entry.timed_from {
                            table.add_wait(&entry.wait.call, start, now);
                        }
                    }
                });
            });
        }
        let rows = table.rows.iter().filter(|row| row.waits > 0);
        let mut sites: Buffer<_> = rows.map(Site::of).collect();
        sites.sort_by_key(|site| (Reverse(site.total), site.call.location));
        Self {
            span: Duration::from_nanos(table.span(0, clock::now())),
            sites,
            #[cfg(feature = "track_holds")]
            holds: super::hold_table::sites(),
            #[cfg(not(feature = "track_holds"))]
            holds: Buffer::new(),
        }
    }

    /// Returns the calls that have waited, with the longest total first.
    pub fn sites(&self) -> &[Site] {
        &self.sites
    }

    /// Returns the calls whose holds have ended, with the longest total first. This is empty without the
    /// `track_holds` feature.
    ///
    /// A hold counts as it ends, if the profile is on then and was on as it began. A thread's re-entries
    /// are part of its first hold in that mode. A condition's wait, a downgrade and an upgrade that gives
    /// up its read each end one hold and begin another. A hold that spans a [`reset`](super::reset) counts
    /// whole. A read that another thread releases counts only if the lock had no other reader.
    pub fn holds(&self) -> &[HoldSite] {
        &self.holds
    }

    /// How long the profile was on.
    pub(crate) fn span(&self) -> Duration {
        self.span
    }

    /// Returns one line of `lock;site microseconds` for each site, which is what inferno and other
    /// tools make a flame graph of.
    ///
    /// In a type or a path, a `;` becomes a `,`. A blank after either is left out, and any other
    /// blank or control character becomes a `_`.
    pub fn folded(&self) -> String {
        let line = |site: &Site| {
            let (lock, place) = (
                frame(site.lock()),
                frame(&ShortLocation(site.location()).to_string()),
            );
            format!("{lock};{place} {}\n", site.total().as_micros())
        };
        self.sites.iter().map(line).collect()
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let span = Time::to_three_digits(self.span());
        let waits = self.sites.iter().map(Site::waits).max();
        let holds = self.holds.iter().map(HoldSite::count).max();
        let width = Text::of(Count(waits.max(holds).unwrap_or(0))).len().max(6);
        let mut table = Layout { f, width };
        match waits {
            Some(_) => table.waits(span, self.sites())?,
            None => write!(table.f, "no waits for locks in {span}")?,
        }
        match Probe::TRACKS_HOLDS && holds.is_some() {
            true => table.holds(self.holds()),
            false => Ok(()),
        }
    }
}

/// Writes the table, whose column of counts has this `width`.
struct Layout<'a, 'b> {
    f: &'a mut fmt::Formatter<'b>,
    width: usize,
}

impl Layout<'_, '_> {
    fn waits(&mut self, span: Time, sites: &[Site]) -> fmt::Result {
        write!(self.f, "waits for locks in {span}")?;
        self.row([&"total", &"waits", &"longest", &"call"])?;
        for site in sites {
            self.figures(
                site.total,
                site.waits,
                site.longest,
                &Goal(site.call),
                site.location(),
            )?;
            for &(location, time) in site.holders.iter().take(HOLDERS_SHOWN) {
                let (time, place) = (Time::to_three_digits(time), ShortLocation(location));
                let behind = Text::of(format_args!("  {time} behind holds from {place}"));
                self.row([&"", &"", &"", &behind])?;
            }
        }
        Ok(())
    }

    fn holds(&mut self, sites: &[HoldSite]) -> fmt::Result {
        self.f.write_str("\nholds of locks")?;
        self.row([&"total", &"holds", &"longest", &"lock"])?;
        sites.iter().try_for_each(|site| {
            let hold = HoldOn(site.lock(), site.mode);
            self.figures(
                site.total(),
                site.count,
                site.longest(),
                &hold,
                site.location,
            )
        })
    }

    fn figures(
        &mut self,
        total: Duration,
        count: u64,
        longest: Duration,
        what: &dyn Display,
        location: &'static Location<'static>,
    ) -> fmt::Result {
        let (total, longest) = (Time::to_three_digits(total), Time::to_two_digits(longest));
        let call = Text::of(format_args!("{what} at {}", ShortLocation(location)));
        self.row([&total, &Count(count), &longest, &call])
    }

    fn row(&mut self, cells: [&dyn Display; 4]) -> fmt::Result {
        let ([total, count, longest, call], width) = (cells.map(Text::of), self.width);
        write!(
            self.f,
            "\n{total:>8}  {count:>width$}  {longest:>7}  {call}"
        )
    }
}

/// One call in the program, and its waits for one type of lock.
#[derive(Clone)]
pub struct Site {
    call: Call,
    lock: Text,
    waits: u64,
    total: Duration,
    longest: Duration,
    holders: Buffer<(&'static Location<'static>, Duration)>,
}

impl Site {
    fn of(row: &Row) -> Self {
        // A wait that has yet to sleep is in no total, though it may have been charged to its holders.
        let times = (row.behind.iter())
            .map(|&(site, time)| (site, Duration::from_nanos(time.min(row.total))));
        let mut holders: Buffer<_> = times.filter(|(_, time)| !time.is_zero()).collect();
        if Probe::TRACKS_HOLDS {
            holders.sort_by_key(|&(site, time)| (Reverse(time), site));
        }
        Self {
            call: row.call,
            lock: Text::of(row.call.lock_type),
            waits: row.waits,
            total: Duration::from_nanos(row.total),
            longest: Duration::from_nanos(row.longest),
            holders,
        }
    }

    /// Returns where the call is.
    pub fn location(&self) -> &'static Location<'static> {
        self.call.location
    }

    /// Returns the lock's type without its paths, as in `Mutex<Log>`.
    pub fn lock(&self) -> &str {
        &self.lock
    }

    /// Returns the mode that the call asks for.
    pub fn mode(&self) -> Mode {
        self.call.access.mode()
    }

    /// Returns how often the call had to wait.
    pub fn waits(&self) -> u64 {
        self.waits
    }

    /// Returns the sum of its waits. Threads wait side by side, so this can be more than the time
    /// for which the profile was on.
    pub fn total(&self) -> Duration {
        self.total
    }

    /// Returns the longest of its waits.
    pub fn longest(&self) -> Duration {
        self.longest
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
            .field("location", &self.location())
            .field("lock", &self.lock())
            .field("mode", &self.mode())
            .field("waits", &self.waits())
            .field("total", &self.total())
            .field("longest", &self.longest())
            .field("holders", &self.holders())
            .finish_non_exhaustive()
    }
}
