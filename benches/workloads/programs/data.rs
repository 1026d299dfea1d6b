//! What the programs keep behind their locks.
//!
//! The collections' operations are never inlined, so all locks run the very same code.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasherDefault, DefaultHasher};
use std::sync::LazyLock;

use crate::workloads::kind::Data;

/// The keys of a collection are the numbers under this.
pub const KEYS: u32 = 4_096;
const SCAN_LENGTH: u32 = 64;

/// std's hash function with fixed keys, so that every run has the same collisions.
type Hasher = BuildHasherDefault<DefaultHasher>;

/// A count of writes, with a seal that shows whose it is and that it is whole.
#[derive(Clone, Copy)]
pub struct Record {
    pub writes: u64,
    seal: u64,
}

impl Record {
    pub fn new(key: u32) -> Self {
        Self {
            writes: 0,
            seal: key.into(),
        }
    }

    #[inline(always)]
    pub fn is_sound(&self, key: u32) -> bool {
        self.seal == self.writes << 32 | u64::from(key)
    }

    #[inline(always)]
    pub fn update(&mut self) {
        self.writes += 1;
        self.seal += 1 << 32;
    }
}

pub trait Collection: Data + Default {
    /// Looks `key` up, and says whether the answer was right.
    fn read(&self, key: u32) -> bool;
    fn write(&mut self, key: u32);
    fn writes(&self) -> u64;
}

fn records<C: FromIterator<(u32, Record)>>() -> C {
    (0..KEYS).map(|key| (key, Record::new(key))).collect()
}

#[derive(Clone)]
pub struct Map(HashMap<u32, Record, Hasher>);

impl Default for Map {
    fn default() -> Self {
        Self(records())
    }
}

impl Collection for Map {
    #[inline(never)]
    fn read(&self, key: u32) -> bool {
        self.0.get(&key).is_some_and(|record| record.is_sound(key))
    }

    #[inline(never)]
    fn write(&mut self, key: u32) {
        self.0.entry(key).and_modify(Record::update);
    }

    fn writes(&self) -> u64 {
        self.0.values().map(|record| record.writes).sum()
    }
}

#[derive(Clone)]
pub struct OrderedMap(BTreeMap<u32, Record>);

impl Default for OrderedMap {
    fn default() -> Self {
        Self(records())
    }
}

impl Collection for OrderedMap {
    #[inline(never)]
    fn read(&self, key: u32) -> bool {
        let keys = key..KEYS.min(key + SCAN_LENGTH);
        let found = self.0.range(keys.clone());
        found.filter(|&(&key, record)| record.is_sound(key)).count() == keys.len()
    }

    /// Takes the record out and puts it back, so that the tree's nodes change too.
    #[inline(never)]
    fn write(&mut self, key: u32) {
        if let Some(mut record) = self.0.remove(&key) {
            record.update();
            self.0.insert(key, record);
        }
    }

    fn writes(&self) -> u64 {
        self.0.values().map(|record| record.writes).sum()
    }
}

/// Names and their numbers. A write adds a name.
#[derive(Clone)]
pub struct Names(HashMap<String, u32, Hasher>);

static KNOWN_NAMES: LazyLock<Vec<String>> = LazyLock::new(|| (0..KEYS).map(name).collect());

fn name(number: u32) -> String {
    format!("symbol_{number}")
}

impl Default for Names {
    fn default() -> Self {
        Self(KNOWN_NAMES.iter().cloned().zip(0..).collect())
    }
}

impl Collection for Names {
    #[inline(never)]
    fn read(&self, key: u32) -> bool {
        self.0.get(&KNOWN_NAMES[key as usize]) == Some(&key)
    }

    #[inline(never)]
    fn write(&mut self, _: u32) {
        let number = self.0.len() as u32;
        self.0.insert(name(number), number);
    }

    fn writes(&self) -> u64 {
        self.0.len() as u64 - u64::from(KEYS)
    }
}

/// A few values that change together.
#[derive(Clone, Default)]
pub struct Settings {
    pub version: u64,
    limits: [u64; 8],
}

impl Settings {
    #[inline(never)]
    pub fn are_consistent(&self) -> bool {
        self.limits.iter().all(|&limit| limit == self.version)
    }

    pub fn next(&self) -> Self {
        Self {
            version: self.version + 1,
            limits: self.limits.map(|limit| limit + 1),
        }
    }
}
