//! A thread's name, in a form that can be kept and copied without an allocator.

/// The first `N` bytes of a thread's name, if it has one.
#[derive(Clone, Copy)]
pub(crate) struct ThreadName<const N: usize = 255> {
    len: Option<u8>,
    bytes: [u8; N],
}

impl<const N: usize> ThreadName<N> {
    pub(crate) const NONE: Self = Self {
        len: None,
        bytes: [0; N],
    };

    pub(crate) fn new(name: Option<impl AsRef<[u8]>>) -> Self {
        const { assert!(N <= u8::MAX as usize) };
        let mut copy = Self::NONE;
        if let Some(name) = name.as_ref().map(AsRef::as_ref) {
            let len = name.len().min(N);
            copy.bytes[..len].copy_from_slice(&name[..len]);
            copy.len = Some(len as u8);
        }
        copy
    }

    /// The name, up to a character that did not fit or is not UTF-8.
    pub(crate) fn get(&self) -> Option<&str> {
        let mut chunks = self.bytes[..self.len?.into()].utf8_chunks();
        Some(chunks.next().map_or("", |chunk| chunk.valid()))
    }
}
