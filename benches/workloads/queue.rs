//! Producers and as many consumers, on a bounded queue with two condition variables.

use std::collections::VecDeque;
use std::fmt;
use std::time::Duration;

use crossbeam_utils::CachePadded;

use super::crew::{self, Phase, Signal};
use super::monitor::{Monitor, MonitorWorkload};
use super::{Fault, Pace};

const CAPACITY: usize = 16;

/// When a thread notifies. Programs do both, and each suits some condition variables better.
#[derive(Clone, Copy, PartialEq)]
enum Notify {
    BeforeUnlocking,
    AfterUnlocking,
}

/// The pace is that of the items taken.
#[derive(Clone, Copy)]
pub struct BoundedQueue {
    pairs: usize,
    notify: Notify,
}

impl BoundedQueue {
    /// Both ways to notify at each of `threads`, rounded up to whole pairs.
    pub fn all(threads: &[usize]) -> Vec<Self> {
        let sizes = |notify| {
            threads.iter().map(move |threads| Self {
                pairs: threads.div_ceil(2),
                notify,
            })
        };
        [Notify::BeforeUnlocking, Notify::AfterUnlocking]
            .into_iter()
            .flat_map(sizes)
            .collect()
    }

    /// Waits on `awaited` until the queue is `ready`, makes `change`, and notifies `changed`.
    #[inline(always)]
    fn step<M: Monitor<Buffer>, R>(
        self,
        monitor: &M,
        [awaited, changed]: [&M::Condvar; 2],
        ready: impl Fn(&Buffer) -> bool,
        change: impl FnOnce(&mut Buffer) -> R,
    ) -> R {
        let notify_if = |moment| {
            if self.notify == moment {
                M::notify_one(changed);
            }
        };
        let result = monitor.when(
            awaited,
            |it| ready(it),
            |buffer| {
                let result = change(buffer);
                notify_if(Notify::BeforeUnlocking);
                result
            },
        );
        notify_if(Notify::AfterUnlocking);
        result
    }
}

#[derive(Default)]
pub struct Buffer {
    items: VecDeque<u64>,
    finished_producers: usize,
}

/// What one thread did. Items are numbers from one up, so a lost or doubled one shows in the sums.
#[derive(Default)]
struct Account {
    sum_put: u64,
    sum_taken: u64,
    taken_in_window: u64,
}

impl MonitorWorkload for BoundedQueue {
    type Data = Buffer;
    type Sample = Pace;

    fn run<M: Monitor<Buffer>>(&self, monitor: &M, window: Duration) -> Result<Pace, Fault> {
        let [has_room, has_item] = &<[CachePadded<M::Condvar>; 2]>::default();
        let produce = |signal: &Signal, account: &mut Account| {
            let ready = |buffer: &Buffer| buffer.items.len() < CAPACITY;
            for item in (1..).take_while(|_| !signal.is(Phase::Stopped)) {
                self.step(monitor, [has_room, has_item], ready, |buffer| {
                    buffer.items.push_back(item)
                });
                account.sum_put += item;
            }
            monitor.when(has_room, |_| true, |buffer| buffer.finished_producers += 1);
            M::notify_all(has_item);
        };
        let consume = |signal: &Signal, account: &mut Account| {
            let ready = |buffer: &Buffer| {
                !buffer.items.is_empty() || buffer.finished_producers == self.pairs
            };
            let take = |buffer: &mut Buffer| buffer.items.pop_front();
            while let Some(item) = self.step(monitor, [has_item, has_room], ready, take) {
                account.sum_taken += item;
                account.taken_in_window += u64::from(signal.is(Phase::Measuring));
            }
        };
        let worker = |index: usize, signal: &Signal| {
            let mut account = Account::default();
            if index.is_multiple_of(2) {
                produce(signal, &mut account);
            } else {
                consume(signal, &mut account);
            }
            account
        };
        let (accounts, elapsed) = crew::run(2 * self.pairs, window / 5, &worker, &|_| {
            crew::wait_out(window)
        });
        let total = |entry: fn(&Account) -> u64| accounts.iter().map(entry).sum();
        if total(|account| account.sum_put) != total(|account| account.sum_taken) {
            return Err(Fault::LostItems);
        }
        Ok(Pace {
            operations: total(|account| account.taken_in_window),
            elapsed,
        })
    }
}

impl fmt::Display for BoundedQueue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let moment = match self.notify {
            Notify::BeforeUnlocking => "before",
            Notify::AfterUnlocking => "after",
        };
        write!(
            f,
            "queue, notify {moment} unlocking, {} threads",
            2 * self.pairs
        )
    }
}
