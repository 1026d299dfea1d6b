//! Looks keys up in a full cache, and inserts some. Each of its shards has a read-write lock.

use programs::{percentage, serve, value_of};
use quick_cache::sync::Cache;

const CAPACITY: u64 = 10_000;

fn main() {
    let (cache, inserts) = (Cache::new(CAPACITY as usize), percentage());
    (0..CAPACITY).for_each(|key| cache.insert(key, value_of(key)));
    serve(|dice| {
        let key = dice.skewed_below(2 * CAPACITY);
        if dice.below(100) < inserts {
            cache.insert(key, value_of(key));
        } else if let Some(value) = cache.get(&key) {
            assert_eq!(value, value_of(key));
        }
    });
}
