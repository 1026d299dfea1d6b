//! Where records are found: by their thread, and by the locks that they read.
//!
//! Each index is a digital search tree. A record takes the first vacant cell along the path that the
//! bits of its key spell, and adds a cell if there is none. Cells are never removed, so entering and
//! leaving are one compare-and-swap each, and a walk needs no care.

use super::record::Record;
use crate::sys::pool::{Link, Pool, Pooled, Ref};
use crate::sys::{Buffer, Layer, ThreadKey};

/// A key is the hash of the thread.
static BY_THREAD: Link<Cell> = Link::null();
/// A key begins with [`LOCK_BITS`] of the hash of the lock, and goes on with that of the thread.
static BY_READ: Link<Cell> = Link::null();

const LOCK_BITS: u32 = 12;

/// Fibonacci hashing, whose high bits spread numbers that were drawn in a row.
pub(super) fn hash(number: u64) -> u64 {
    number.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// The record of `thread`, unless it is retired.
pub(super) fn find(thread: ThreadKey) -> Option<Ref<Record>> {
    let mut found = None;
    let path = Path::of(hash(thread.number()), u64::BITS);
    walk(&BY_THREAD, path, &mut |record| {
        if record.call.thread == thread && !record.is_retired() {
            found = Some(record);
        }
    });
    found
}

/// Visits the records that list a read of the lock with `number`.
pub(super) fn readers(number: u64, mut visit: impl FnMut(Ref<Record>)) {
    walk(&BY_READ, Path::of(hash(number), LOCK_BITS), &mut |record| {
        if record.reads.binary_search(&number).is_ok() && !record.is_retired() {
            visit(record);
        }
    });
}

/// Visits every record.
pub(super) fn all(mut visit: impl FnMut(Ref<Record>)) {
    walk(&BY_THREAD, Path::of(0, 0), &mut visit);
}

/// A record that can be found. Dropping this retires it and takes it out.
pub(super) struct Registration {
    pub(super) record: Ref<Record>,
    cells: Buffer<Ref<Cell>>,
}

impl Registration {
    pub(super) fn new(record: Ref<Record>) -> Self {
        let thread = hash(record.call.thread.number());
        let key = |&lock: &u64| hash(lock) & !(u64::MAX >> LOCK_BITS) | thread >> LOCK_BITS;
        let reads = record.reads.iter().map(|lock| (&BY_READ, key(lock)));
        let cells = (reads.chain([(&BY_THREAD, thread)]))
            .map(|(root, key)| insert(root, key, &record))
            .collect();
        Self { record, cells }
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.record.retire();
        for cell in self.cells.iter() {
            cell.record.replace(Some(&self.record), None);
        }
    }
}

struct Cell {
    record: Link<Record>,
    children: [Link<Cell>; 2],
}

impl Cell {
    /// The target of `link`, which gets one if it has none.
    fn at(link: &Link<Self>) -> Ref<Self> {
        loop {
            if let Some(cell) = link.load() {
                return cell;
            }
            let cell = Ref::new(Self {
                record: Link::null(),
                children: [Link::null(), Link::null()],
            });
            link.replace(None, Some(&cell));
        }
    }
}

impl Pooled for Cell {
    const LINKS: Layer = Layer::List;

    fn pool() -> &'static Pool<Self> {
        static POOL: Pool<Cell> = Pool::new();
        &POOL
    }
}

/// The first `len` bits of a key, from the top.
#[derive(Clone, Copy)]
struct Path {
    bits: u64,
    len: u32,
}

impl Path {
    fn of(bits: u64, len: u32) -> Self {
        Self { bits, len }
    }

    fn first(self) -> usize {
        (self.bits >> (u64::BITS - 1)) as usize
    }

    fn rest(self) -> Self {
        Self::of(self.bits << 1, self.len.saturating_sub(1))
    }
}

fn insert(root: &Link<Cell>, key: u64, record: &Ref<Record>) -> Ref<Cell> {
    let (mut cell, mut path) = (Cell::at(root), Path::of(key, u64::BITS));
    while !(cell.record.is_null() && cell.record.replace(None, Some(record))) {
        (cell, path) = (Cell::at(&cell.children[path.first()]), path.rest());
    }
    cell
}

/// Visits the records along `path`, and all those below its end.
fn walk(link: &Link<Cell>, path: Path, visit: &mut dyn FnMut(Ref<Record>)) {
    let Some(cell) = link.load() else {
        return;
    };
    cell.record.load().into_iter().for_each(&mut *visit);
    for (bit, child) in cell.children.iter().enumerate() {
        if path.len == 0 || bit == path.first() {
            walk(child, path.rest(), visit);
        }
    }
}
