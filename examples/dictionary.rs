//! A sorted dictionary shared by readers and writers. Its methods call each other under the lock,
//! which a reentrant lock allows.

use std::collections::BTreeMap;
use std::thread;

use aqs::ReentrantRwLock;

#[derive(Default)]
struct Dictionary(ReentrantRwLock<BTreeMap<&'static str, u32>>);

impl Dictionary {
    fn get(&self, word: &str) -> u32 {
        self.0.read().get(word).copied().unwrap_or(0)
    }

    fn put(&self, word: &'static str, count: u32) {
        self.0.write().borrow_mut().insert(word, count);
    }

    fn words(&self) -> Vec<&'static str> {
        self.0.read().keys().copied().collect()
    }

    /// The outer guard makes the four calls one step.
    fn move_one(&self, from: &'static str, to: &'static str) {
        let _together = self.0.write();
        self.put(from, self.get(from) - 1);
        self.put(to, self.get(to) + 1);
    }

    /// The inner reads enter even while a writer waits for the outer one.
    fn total(&self) -> u32 {
        let _together = self.0.read();
        self.words().iter().map(|word| self.get(word)).sum()
    }
}

fn main() {
    let dictionary = &Dictionary::default();
    dictionary.put("pear", 300);
    thread::scope(|scope| {
        for word in ["quince", "apple", "fig"] {
            scope.spawn(move || (0..100).for_each(|_| dictionary.move_one("pear", word)));
            scope.spawn(|| (0..100).for_each(|_| assert_eq!(dictionary.total(), 300)));
        }
    });
    assert_eq!(dictionary.words(), ["apple", "fig", "pear", "quince"]);
    assert_eq!((dictionary.get("pear"), dictionary.get("fig")), (0, 100));
    println!("{:?}", dictionary.0.read());
}
