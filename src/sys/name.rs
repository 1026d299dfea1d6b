//! A thread's name, in a form that can be kept and copied without an allocator.

/// The first 255 bytes of a thread's name, if it has one.
#[derive(Clone, Copy)]
pub(crate) struct ThreadName {
    len: Option<u8>,
    bytes: [u8; u8::MAX as usize],
}

impl ThreadName {
    pub(crate) const NONE: Self = Self {
        len: None,
        bytes: [0; u8::MAX as usize],
    };

    pub(crate) fn new(name: Option<&str>) -> Self {
        let mut copy = Self::NONE;
        if let Some(name) = name {
            let len = name.len().min(copy.bytes.len());
            copy.bytes[..len].copy_from_slice(&name.as_bytes()[..len]);
            copy.len = Some(len as u8);
        }
        copy
    }

    /// The name, without a last character that did not fit.
    pub(crate) fn get(&self) -> Option<&str> {
        let mut chunks = self.bytes[..self.len?.into()].utf8_chunks();
        Some(chunks.next().map_or("", |chunk| chunk.valid()))
    }
}
