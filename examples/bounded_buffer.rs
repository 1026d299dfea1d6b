//! A bounded buffer on two conditions: producers wait for room, and consumers for an item.

use std::collections::VecDeque;
use std::thread;

use aqs::{Condition, RwLock};

struct Buffer<T> {
    items: RwLock<VecDeque<T>>,
    capacity: usize,
    has_room: Condition,
    has_item: Condition,
}

impl<T> Buffer<T> {
    const fn new(capacity: usize) -> Self {
        Self {
            items: RwLock::new(VecDeque::new()),
            capacity,
            has_room: Condition::new(),
            has_item: Condition::new(),
        }
    }

    fn put(&self, item: T) {
        let items = self.items.write().unwrap();
        let is_full = |items: &mut VecDeque<T>| items.len() == self.capacity;
        let mut items = self.has_room.wait_while(items, is_full).unwrap();
        items.push_back(item);
        self.has_item.notify_one();
    }

    fn take(&self) -> T {
        let items = self.items.write().unwrap();
        let is_empty = |items: &mut VecDeque<T>| items.is_empty();
        let mut items = self.has_item.wait_while(items, is_empty).unwrap();
        self.has_room.notify_one();
        items.pop_front().expect("the wait ended with an item")
    }

    /// Looking needs only the read lock.
    fn len(&self) -> usize {
        self.items.read().unwrap().len()
    }
}

fn main() {
    static BUFFER: Buffer<u32> = Buffer::new(4);
    let mut taken = Vec::new();
    thread::scope(|scope| {
        for first in [0, 500] {
            scope.spawn(move || (first..first + 500).for_each(|item| BUFFER.put(item)));
        }
        for _ in 0..1000 {
            assert!(BUFFER.len() <= 4);
            taken.push(BUFFER.take());
        }
    });
    taken.sort_unstable();
    assert!(taken.into_iter().eq(0..1000));
    println!("1000 items passed through 4 places, each of them once");
}
