//! How each program arranges its locks, and what one of its operations is.
//!
//! A lock that threads share starts a cache line, so that no kind gains or loses by its address.

use std::array;
use std::sync::Arc;

use crossbeam_utils::CachePadded;
use fastrand::Rng;

use super::Instance;
use super::data::{Collection, KEYS, Map, Record, Settings};
use crate::workloads::kind::{Data, Kind};
use crate::workloads::ledger::Tally;
use crate::workloads::lock::Guarding;
use crate::workloads::throughput::{Chance, Percent};

pub const SHARDS: usize = 16;
pub const OBJECTS: u32 = 200_000;
const FAN_OUT: usize = 16;

type Padded<K, T> = CachePadded<<K as Kind>::Lock<T>>;

fn padded<K: Kind, T: Data>(kind: K, data: T) -> Padded<K, T> {
    CachePadded::new(kind.guard(data))
}

/// Reads or writes a random key.
#[inline(always)]
fn access<C: Collection>(
    lock: &impl Guarding<C>,
    writes: Chance,
    dice: &mut Rng,
    tally: &mut Tally,
) {
    let key = dice.u32(..KEYS);
    if writes.falls(dice) {
        lock.exclusive(|collection| collection.write(key));
        tally.count_write();
    } else {
        tally.check_read(lock.shared(|collection| collection.read(key)));
    }
}

/// Reads or writes the record of `key`.
#[inline(always)]
fn visit(
    lock: &impl Guarding<Record>,
    key: u32,
    writes: Chance,
    dice: &mut Rng,
    tally: &mut Tally,
) {
    if writes.falls(dice) {
        lock.exclusive(Record::update);
        tally.count_write();
    } else {
        tally.check_read(lock.shared(|record| record.is_sound(key)));
    }
}

fn writes_of(lock: &impl Guarding<Record>) -> u64 {
    lock.shared(|record| record.writes)
}

/// One collection behind one lock.
pub struct Single<K: Kind, C: Data> {
    lock: Padded<K, C>,
    writes: Chance,
}

impl<K: Kind, C: Collection> Single<K, C> {
    pub fn new(kind: K, writes: Percent) -> Self {
        Self {
            lock: padded(kind, C::default()),
            writes: writes.into(),
        }
    }
}

impl<K: Kind, C: Collection> Instance for Single<K, C> {
    #[inline(always)]
    fn operate(&self, dice: &mut Rng, tally: &mut Tally) {
        access(&*self.lock, self.writes, dice, tally);
    }

    fn writes_kept(&self) -> u64 {
        self.lock.shared(C::writes)
    }
}

pub struct Shards<K: Kind> {
    locks: [Padded<K, Map>; SHARDS],
    writes: Chance,
}

impl<K: Kind> Shards<K> {
    pub fn new(kind: K, writes: Percent) -> Self {
        let map = Map::default();
        Self {
            locks: array::from_fn(|_| padded(kind, map.clone())),
            writes: writes.into(),
        }
    }
}

impl<K: Kind> Instance for Shards<K> {
    #[inline(always)]
    fn operate(&self, dice: &mut Rng, tally: &mut Tally) {
        access(&*self.locks[dice.usize(..SHARDS)], self.writes, dice, tally);
    }

    fn writes_kept(&self) -> u64 {
        self.locks.iter().map(|lock| lock.shared(Map::writes)).sum()
    }
}

pub struct Snapshot<K: Kind> {
    current: Padded<K, Arc<Settings>>,
    writes: Chance,
}

impl<K: Kind> Snapshot<K> {
    pub fn new(kind: K, writes: Percent) -> Self {
        Self {
            current: padded(kind, Arc::default()),
            writes: writes.into(),
        }
    }
}

impl<K: Kind> Instance for Snapshot<K> {
    #[inline(always)]
    fn operate(&self, dice: &mut Rng, tally: &mut Tally) {
        if self.writes.falls(dice) {
            (self.current).exclusive(|current| *current = Arc::new(current.next()));
            tally.count_write();
        } else {
            tally.check_read(self.current.shared(Arc::clone).are_consistent());
        }
    }

    fn writes_kept(&self) -> u64 {
        self.current.shared(|current| current.version)
    }
}

/// The numbers of a node's children in the level below.
type Children = [u32; FAN_OUT];

pub struct Tree<K: Kind> {
    root: Padded<K, Children>,
    inner: Vec<Padded<K, Children>>,
    leaves: Vec<Padded<K, Record>>,
    writes: Chance,
}

impl<K: Kind> Tree<K> {
    pub fn new(kind: K, writes: Percent) -> Self {
        let node = |number| padded(kind, array::from_fn(|nth| (number * FAN_OUT + nth) as u32));
        let leaf = |number| padded(kind, Record::new(number as u32));
        Self {
            root: node(0),
            inner: (0..FAN_OUT).map(node).collect(),
            leaves: (0..FAN_OUT * FAN_OUT).map(leaf).collect(),
            writes: writes.into(),
        }
    }
}

impl<K: Kind> Instance for Tree<K> {
    #[inline(always)]
    fn operate(&self, dice: &mut Rng, tally: &mut Tally) {
        let key = dice.usize(..FAN_OUT * FAN_OUT);
        self.root.shared(|children| {
            self.inner[children[key / FAN_OUT] as usize].shared(|children| {
                let leaf = &*self.leaves[children[key % FAN_OUT] as usize];
                visit(leaf, key as u32, self.writes, dice, tally);
            });
        });
    }

    fn writes_kept(&self) -> u64 {
        self.leaves.iter().map(|leaf| writes_of(&**leaf)).sum()
    }
}

pub struct Nested<K: Kind>([Padded<K, Record>; 3]);

impl<K: Kind> Nested<K> {
    pub fn new(kind: K) -> Self {
        Self([0, 1, 2].map(|key| padded(kind, Record::new(key))))
    }
}

impl<K: Kind> Instance for Nested<K> {
    #[inline(always)]
    fn operate(&self, _: &mut Rng, tally: &mut Tally) {
        let [outer, middle, inner] = &self.0;
        tally.check_read(outer.shared(|first| {
            middle.shared(|second| {
                inner.shared(|third| first.is_sound(0) & second.is_sound(1) & third.is_sound(2))
            })
        }));
    }

    fn writes_kept(&self) -> u64 {
        self.0.iter().map(|lock| writes_of(&**lock)).sum()
    }
}

/// Packed as closely as the kind of lock allows.
pub struct Objects<K: Kind> {
    objects: Vec<K::Lock<Record>>,
    writes: Chance,
}

impl<K: Kind> Objects<K> {
    pub fn new(kind: K, writes: Percent) -> Self {
        let objects: Vec<_> = (0..OBJECTS)
            .map(|key| kind.guard(Record::new(key)))
            .collect();
        // What a lock costs on its first use would otherwise depend on the length of the run.
        objects.iter().for_each(|object| object.shared(|_| ()));
        Self {
            objects,
            writes: writes.into(),
        }
    }
}

impl<K: Kind> Instance for Objects<K> {
    #[inline(always)]
    fn operate(&self, dice: &mut Rng, tally: &mut Tally) {
        let key = dice.u32(..OBJECTS);
        visit(&self.objects[key as usize], key, self.writes, dice, tally);
    }

    fn writes_kept(&self) -> u64 {
        self.objects.iter().map(writes_of).sum()
    }
}
