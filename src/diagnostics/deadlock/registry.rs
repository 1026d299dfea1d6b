//! Where records are found, by their thread.
//!
//! It is a digital search tree. A record takes the first vacant cell along the path that the bits of
//! its thread's hash spell, and adds a cell if there is none. Cells are never removed, so entering
//! and leaving are one compare-and-swap each, and a walk needs no care.

use std::sync::atomic::Ordering::Relaxed;

use super::record::Record;
use crate::sys::pool::{Link, Pool, Pooled, Ref};
use crate::sys::shim::PlainU64;
use crate::sys::{Layer, ThreadKey};

static ROOT: Link<Cell> = Link::null();
static LEN: PlainU64 = PlainU64::new(0);

/// About how many records there are.
pub(super) fn len() -> u32 {
    LEN.load(Relaxed) as u32
}

/// The record of `thread`, unless it is retired.
pub(super) fn find(thread: ThreadKey) -> Option<Ref<Record>> {
    let is_wanted = |record: &Ref<Record>| record.call.thread == thread && !record.is_retired();
    let (mut cell, mut path) = (ROOT.load()?, Path::of(thread));
    loop {
        if let Some(record) = cell.record.load().filter(is_wanted) {
            return Some(record);
        }
        cell = cell.children[path.next_turn()].load()?;
    }
}

/// Visits every record.
pub(super) fn all(mut visit: impl FnMut(Ref<Record>)) {
    walk(&ROOT, &mut visit);
}

fn walk(link: &Link<Cell>, visit: &mut dyn FnMut(Ref<Record>)) {
    if let Some(cell) = link.load() {
        cell.record.load().into_iter().for_each(&mut *visit);
        cell.children.iter().for_each(|child| walk(child, visit));
    }
}

/// A record that can be found. Dropping this retires it and takes it out.
pub(super) struct Registration {
    pub(super) record: Ref<Record>,
    cell: Ref<Cell>,
}

impl Registration {
    pub(super) fn new(record: Ref<Record>) -> Self {
        let (mut cell, mut path) = (Cell::at(&ROOT), Path::of(record.call.thread));
        while !(cell.record.is_null() && cell.record.replace(None, Some(record.clone()))) {
            cell = Cell::at(&cell.children[path.next_turn()]);
        }
        LEN.fetch_add(1, Relaxed);
        Self { record, cell }
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.record.retire();
        self.cell.record.replace(Some(&self.record), None);
        LEN.fetch_sub(1, Relaxed);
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
            link.replace(None, Some(cell));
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

/// The turns that lead to a thread's record.
struct Path(u64);

impl Path {
    /// Fibonacci hashing, whose high bits spread numbers that were drawn in a row.
    fn of(thread: ThreadKey) -> Self {
        Self(thread.number().wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }

    fn next_turn(&mut self) -> usize {
        self.0 = self.0.rotate_left(1);
        (self.0 & 1) as usize
    }
}
