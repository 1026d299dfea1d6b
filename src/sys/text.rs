//! A string from the system allocator, for the same reason as a [`Buffer`].

use std::fmt::{self, Display, Write};
use std::ops::Deref;
use std::str;

use super::buffer::Buffer;

#[derive(Clone, Default)]
pub(crate) struct Text(Buffer<u8>);

impl Text {
    pub(crate) fn of(value: impl Display) -> Self {
        Self::formatted(format_args!("{value}"))
    }

    #[inline(never)]
    fn formatted(arguments: fmt::Arguments<'_>) -> Self {
        let mut text = Self::default();
        _ = text.write_fmt(arguments);
        text
    }
}

impl Write for Text {
    #[inline(never)]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.extend_from_slice(text.as_bytes());
        Ok(())
    }
}

impl Deref for Text {
    type Target = str;

    #[inline(never)]
    fn deref(&self) -> &str {
        str::from_utf8(&self.0).expect("only strings were written")
    }
}

impl Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self)
    }
}
