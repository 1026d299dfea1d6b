//! A closure sees the data only while it runs.

use aqs::*;

fn read_map(guard: RwLockReadGuard<'_, u8>) {
    let mut kept = None;
    drop(RwLockReadGuard::map(guard, |data| *kept.insert(data)));
}

fn write_map(guard: RwLockWriteGuard<'_, (u8, u8)>) {
    let mut kept = Vec::new();
    drop(RwLockWriteGuard::map(guard, |(first, second)| {
        kept.push(first);
        second
    }));
}

fn filter_map(guard: MappedRwLockWriteGuard<'_, u8>) {
    let mut kept = None;
    let _guard = MappedRwLockWriteGuard::filter_map(guard, |data| {
        kept.replace(data);
        None::<&mut u8>
    });
}

fn predicate(guard: RwLockWriteGuard<'_, u8>, condition: &Condition) {
    let mut kept = None;
    let _guard = condition.wait_while(guard, |data| kept.replace(data).is_none());
}

fn main() {}
