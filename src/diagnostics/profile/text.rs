//! How a report writes its numbers, places and names.

use std::fmt::{self, Display, Write};
use std::panic::Location;
use std::time::Duration;

/// A number with its thousands set apart, as in `18,204`.
pub(super) struct Count(pub(super) u64);

impl Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 / 1000 {
            0 => write!(f, "{}", self.0),
            thousands => write!(f, "{},{:03}", Self(thousands), self.0 % 1000),
        }
    }
}

/// A time in the unit that suits it, with as many decimals as make up so many digits.
pub(super) struct Time {
    nanos: u64,
    digits: u32,
}

impl Time {
    pub(super) fn to_two_digits(time: Duration) -> Self {
        let nanos = time.as_nanos() as u64;
        Self { nanos, digits: 2 }
    }

    pub(super) fn to_three_digits(time: Duration) -> Self {
        let nanos = time.as_nanos() as u64;
        Self { nanos, digits: 3 }
    }
}

impl Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const UNITS: [&str; 4] = ["ns", "µs", "ms", "s"];
        // The powers of ten of the unit, and of the last digit shown.
        let powers = |nanos: u64| {
            let first = nanos.checked_ilog10().unwrap_or(0);
            let unit = (first / 3).min(UNITS.len() as u32 - 1) * 3;
            (unit, (first + 1).saturating_sub(self.digits).min(unit))
        };
        // Rounding comes first, since it can carry into another digit or unit.
        let step = 10_u64.pow(powers(self.nanos).1);
        let nanos = self.nanos.saturating_add(step / 2) / step * step;
        let (unit, last) = powers(nanos);
        write!(f, "{}", nanos / 10_u64.pow(unit))?;
        if last < unit {
            let decimals = nanos % 10_u64.pow(unit) / 10_u64.pow(last);
            write!(f, ".{decimals:0width$}", width = (unit - last) as usize)?;
        }
        write!(f, " {}", UNITS[unit as usize / 3])
    }
}

/// A location on one line. A file of a crate from a registry is named from the crate's folder on.
pub(super) struct ShortLocation(pub(super) &'static Location<'static>);

impl Display for ShortLocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for character in short_path(self.0.file()).chars() {
            f.write_char(if character.is_control() {
                '_'
            } else {
                character
            })?;
        }
        write!(f, ":{}:{}", self.0.line(), self.0.column())
    }
}

/// Cargo unpacks a crate to `registry/src/<the registry>/<name>-<version>` under its home.
fn short_path(path: &str) -> &str {
    let is_separator = |character| matches!(character, '/' | '\\');
    let after = |folders| path.split_once(folders)?.1.split_once(is_separator);
    let in_crate = after("/registry/src/").or_else(|| after("\\registry\\src\\"));
    let is_versioned = |rest: &&str| {
        let folder = rest.split(is_separator).next().unwrap_or_default();
        (folder.split('-').skip(1)).any(|part| part.starts_with(|c: char| c.is_ascii_digit()))
    };
    let in_crate = in_crate.map(|(_, rest)| rest).filter(is_versioned);
    in_crate.unwrap_or(path)
}

/// Makes `name` one frame of a folded stack, where a `;` ends a frame and a blank the stack.
pub(super) fn frame(name: &str) -> String {
    let name = name.replace(';', ",").replace(", ", ",");
    name.replace(|c: char| c.is_whitespace() || c.is_control(), "_")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_rounded_before_it_gets_its_unit() {
        for (nanos, two, three) in [
            (0, "0 ns", "0 ns"),
            (7, "7 ns", "7 ns"),
            (999, "999 ns", "999 ns"),
            (1_049, "1.0 µs", "1.05 µs"),
            (9_996, "10 µs", "10.0 µs"),
            (41_300_000, "41 ms", "41.3 ms"),
            (130_400_000, "130 ms", "130 ms"),
            (999_600_000, "1.0 s", "1.00 s"),
            (86_400_400_000_000, "86400 s", "86400 s"),
        ] {
            let time = Duration::from_nanos(nanos);
            assert_eq!(Time::to_two_digits(time).to_string(), two);
            assert_eq!(Time::to_three_digits(time).to_string(), three);
        }
    }

    #[test]
    fn a_count_has_its_thousands_set_apart() {
        let counts = [0, 999, 1_000, 12_003_040].map(|count| Count(count).to_string());
        assert_eq!(counts, ["0", "999", "1,000", "12,003,040"]);
    }

    #[test]
    fn only_the_path_of_a_crate_from_a_registry_is_cut() {
        let cut = short_path("/home/me/.cargo/registry/src/host-1f/moka-0.12.16/src/lib.rs");
        assert_eq!(cut, "moka-0.12.16/src/lib.rs");
        let cut = short_path(r"C:\cargo\registry\src\host-1f\a-b-1.0.0-rc\src\lib.rs");
        assert_eq!(cut, r"a-b-1.0.0-rc\src\lib.rs");
        for own in ["src/main.rs", "crates/registry/src/store/index.rs"] {
            assert_eq!(short_path(own), own);
        }
    }

    #[test]
    fn nothing_in_a_name_ends_its_frame() {
        assert_eq!(
            frame("Mutex<(&mut u8, [u8; 4])>"),
            "Mutex<(&mut_u8,[u8,4])>"
        );
        assert_eq!(frame("a b;c\nd\r\t\u{2028}.rs"), "a_b,c_d___.rs");
    }
}
