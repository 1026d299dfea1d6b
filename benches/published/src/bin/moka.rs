//! Uses a full cache. Its reads take no lock, but its entries and its housekeeping have mutexes, and
//! a value that is being computed has a read-write lock.

use moka::sync::Cache;
use programs::{case, percentage, serve, value_of};

const CAPACITY: u64 = 10_000;

fn main() {
    let cache = Cache::new(CAPACITY);
    (0..CAPACITY).for_each(|key| cache.insert(key, value_of(key)));
    cache.run_pending_tasks();
    let inserts = (case() != "get_with").then(percentage);
    serve(|dice| {
        let key = dice.skewed_below(2 * CAPACITY);
        let found = match inserts {
            None => Some(cache.get_with(key, || value_of(key))),
            Some(inserts) if dice.below(100) < inserts => return cache.insert(key, value_of(key)),
            Some(_) => cache.get(&key),
        };
        assert!(found.is_none_or(|value| value == value_of(key)));
    });
}
