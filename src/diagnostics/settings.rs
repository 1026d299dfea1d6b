//! Settings that come from the environment.
//!
//! Reading a variable takes std's lock on the environment, and calls the global allocator if the variable is
//! set. Neither is safe in a signal handler, so a `try_` call must not do it.

use std::cell::Cell;
use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::output::{Emit, Notice};
use crate::sys::Text;
use crate::sys::shim::{self, PlainU64, host};

shim::thread_local! {
    static IS_READING: Cell<bool> = const { Cell::new(false) };
}

/// Whether the caller is the global allocator, under the reading of a variable. Any variable that has
/// yet to be read then counts as unset.
pub(crate) fn is_reading() -> bool {
    IS_READING.with(Cell::get)
}

/// An environment variable that takes one of some words, or perhaps a time. It is read once.
///
/// Case and surrounding blanks do not matter, and an empty value is none. Any other value gets one
/// line of complaint, and is ignored.
pub(crate) struct Variable<T: 'static> {
    name: &'static str,
    words: &'static [(&'static str, T)],
    time: Option<fn(Duration) -> T>,
    /// `UNREAD`, `UNSET`, or a code: the index of a word, or the number of words plus nanoseconds.
    state: PlainU64,
}

const UNREAD: u64 = u64::MAX;
const UNSET: u64 = u64::MAX - 1;

impl<T: Copy> Variable<T> {
    /// A variable that takes one of `words`, each of which comes with its meaning.
    pub(crate) const fn new(name: &'static str, words: &'static [(&'static str, T)]) -> Self {
        Self {
            name,
            words,
            time: None,
            state: PlainU64::new(UNREAD),
        }
    }

    /// Has it take a time with a unit as well, such as `250ms` or `1.5s`.
    pub(crate) const fn or_time(mut self, meaning: fn(Duration) -> T) -> Self {
        self.time = Some(meaning);
        self
    }

    /// The value, if there is a good one. After the first call this is one load.
    #[inline]
    pub(crate) fn get(&self) -> Option<T> {
        self.decode(match self.state.load(Relaxed) {
            UNREAD => self.read(UNSET),
            code => code,
        })
    }

    /// The value, if it has been read and is good. A try may ask this.
    #[cfg(feature = "track_holds")]
    #[inline]
    pub(crate) fn if_read(&self) -> Option<T> {
        self.decode(self.state.load(Relaxed))
    }

    #[inline]
    fn decode(&self, code: u64) -> Option<T> {
        if code >= UNSET {
            return None;
        }
        match code.checked_sub(self.words.len() as u64) {
            None => Some(self.words[code as usize].1),
            Some(nanos) => Some(self.time?(Duration::from_nanos(nanos))),
        }
    }

    /// Reads the variable if it is set, so that [`get`](Self::get) need not call the allocator. One
    /// that is not may still be set by the program.
    pub(crate) fn prefetch(&self) {
        self.read(UNREAD);
    }

    /// Threads that come at once all read the variable. The first to finish decides, and complains.
    #[cold]
    fn read(&self, if_unset: u64) -> u64 {
        if IS_READING.with(|is_reading| is_reading.replace(true)) {
            return UNSET;
        }
        let state = host::with_variable(self.name, |value| {
            let value = value.trim_ascii();
            let code = self.encode(value);
            let state = code.unwrap_or(if value.is_empty() { if_unset } else { UNSET });
            if let Err(earlier) = self.state.compare_exchange(UNREAD, state, Relaxed, Relaxed) {
                return earlier;
            }
            if code.is_none() && !value.is_empty() {
                complain(self.name, Choices(self), value);
            }
            state
        });
        IS_READING.with(|is_reading| is_reading.set(false));
        state
    }

    fn encode(&self, value: &[u8]) -> Option<u64> {
        let is_value = |(word, _): &(&str, T)| word.as_bytes().eq_ignore_ascii_case(value);
        if let Some(index) = self.words.iter().position(is_value) {
            return Some(index as u64);
        }
        let nanos = self.time.and(parse_nanos(value))?;
        Some(nanos.saturating_add(self.words.len() as u64).min(UNSET - 1))
    }
}

/// What a variable takes, as in "warn, panic or off".
struct Choices<'a, T: 'static>(&'a Variable<T>);

impl<T> fmt::Display for Choices<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = self.0.time.map(|_| "a time such as 250ms or 5s");
        let choices = self.0.words.iter().map(|(word, _)| *word).chain(time);
        let count = choices.clone().count();
        choices.enumerate().try_for_each(|(index, choice)| {
            let joint = match index {
                0 => "",
                _ if index + 1 == count => " or ",
                _ => ", ",
            };
            write!(f, "{joint}{choice}")
        })
    }
}

/// Parses a decimal number and its unit. A time of more than five centuries is cut to that.
fn parse_nanos(text: &[u8]) -> Option<u64> {
    const SECOND: u64 = 1_000_000_000;
    const UNITS: [(&str, u64); 7] = [
        ("ns", 1),
        ("us", 1_000),
        ("ms", 1_000_000),
        ("s", SECOND),
        ("m", 60 * SECOND),
        ("min", 60 * SECOND),
        ("h", 3_600 * SECOND),
    ];
    let (number, unit) = text.split_at(text.iter().position(u8::is_ascii_alphabetic)?);
    let (_, unit) = (UNITS.iter()).find(|(name, _)| name.as_bytes().eq_ignore_ascii_case(unit))?;
    let mut parts = number.trim_ascii().splitn(2, |&byte| byte == b'.');
    let (whole, fraction) = (parts.next()?, parts.next().unwrap_or(b"0"));
    let is_digits = |part: &[u8]| !part.is_empty() && part.iter().all(u8::is_ascii_digit);
    if !(is_digits(whole) && is_digits(fraction)) {
        return None;
    }
    let worth = |digit: &u8| u64::from(digit - b'0') * unit;
    let whole = (whole.iter().map(worth)).fold(0, |sum: u64, digit| {
        sum.saturating_mul(10).saturating_add(digit)
    });
    let fraction = (fraction.iter().map(worth)).rfold(0, |sum, digit| (sum + digit) / 10);
    Some(whole.saturating_add(fraction))
}

/// The value of a variable that takes any text. The caller must not be [reading](is_reading) another.
#[cfg(feature = "track_holds")]
pub(crate) fn text_of(name: &str) -> Text {
    IS_READING.with(|is_reading| is_reading.set(true));
    let text = host::with_variable(name, |value| {
        Text::of(String::from_utf8_lossy(value).trim())
    });
    IS_READING.with(|is_reading| is_reading.set(false));
    text
}

pub(crate) fn complain(name: &str, choices: impl fmt::Display, value: &[u8]) {
    let value = value.escape_ascii();
    Notice(&Text::of(format_args!(
        "{name} takes {choices}, so \"{value}\" is ignored"
    )))
    .emit();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_a_decimal_number_with_a_unit() {
        for (text, nanos) in [
            ("0s", 0),
            ("7ns", 7),
            ("250ms", 250_000_000),
            ("250 MS", 250_000_000),
            ("1.025s", 1_025_000_000),
            ("0.5min", 30_000_000_000),
            ("99999999999999999999999h", u64::MAX),
        ] {
            assert_eq!(parse_nanos(text.as_bytes()), Some(nanos), "{text}");
        }
        for text in [
            "", "5", "s", "-1s", "1.s", "1.2.3s", "1 2s", "1e3s", "5 days",
        ] {
            assert_eq!(parse_nanos(text.as_bytes()), None, "{text}");
        }
    }

    #[test]
    fn words_and_times_keep_their_meanings() {
        let meaning_of = |text: &str| {
            let variable = Variable::new("UNUSED", &[("1", None), ("on", None)]).or_time(Some);
            (variable.state).store(variable.encode(text.as_bytes())?, Relaxed);
            variable.get()
        };
        assert_eq!(meaning_of("1"), Some(None));
        assert_eq!(meaning_of("ON"), Some(None));
        assert_eq!(meaning_of("0s"), Some(Some(Duration::ZERO)));
        assert_eq!(meaning_of("1ns"), Some(Some(Duration::from_nanos(1))));
        assert!(meaning_of("9999999999h").flatten() > Some(Duration::from_secs(1 << 32)));
        assert_eq!(meaning_of("2"), None);
    }

    #[test]
    fn a_variable_says_what_it_takes() {
        let words = Variable::new("UNUSED", &[("a", ()), ("b", ()), ("c", ())]);
        assert_eq!(words.encode(b"5s"), None);
        assert_eq!(Choices(&words).to_string(), "a, b or c");
        let both = Variable::new("UNUSED", &[("1", ())]).or_time(drop);
        assert_eq!(
            Choices(&both).to_string(),
            "1 or a time such as 250ms or 5s"
        );
    }
}
