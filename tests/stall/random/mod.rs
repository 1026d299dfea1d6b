//! Stalls a random thread at a random instruction, thousands of times, on every primitive.
//!
//! Four players make random calls on one [`Primitive`]. While one is stalled, calls that have a
//! bound must return, and the other three must finish their rounds, unless the stalled one has a
//! hold or a place in a promised order.
//!
//! To cover another primitive, implement that trait in `primitives` and add a scene here.
//! `AQS_STALLS` sets the number of stalls in each scene.

mod mutexes;
mod player;
mod primitives;
mod scene;

use aqs::{CountDownLatch, OsThread, Policy, RwLock, Semaphore, Synchronizer};

use crate::support::Setup;
use player::{Player, Series};
use primitives::*;
use scene::Scenes;

/// A primitive, and the calls that are made on it.
pub trait Primitive: Send + Sync + 'static {
    /// Makes a random call, and releases what it got.
    fn play(&self, player: &Player);

    /// Makes each kind of call that must return whoever is stalled. These also wake those who wait
    /// for a notification, or for a releaser that has stalled before its wake-up call.
    fn prod(&self);

    /// The most holds that `thread` can have, going by what the primitive shows.
    fn holds_that_may_be(&self, thread: OsThread) -> u32;

    /// Whether a call may have to wait for one that began before it.
    fn keeps_order(&self) -> bool;
}

#[test]
fn writers_go_on_past_one_that_is_stalled_outside_its_hold() {
    let mut scenes = Scenes::new();
    for copy in 0..6 {
        scenes.add(format!("writers {copy}"), Writers(RwLock::new(())));
    }
    scenes.run();
}

#[test]
fn every_primitive_goes_on_past_a_stalled_thread() {
    let mut scenes = Scenes::new();
    for setup in Setup::all() {
        let (lock, reentrant) = (setup.rwlock(()), setup.reentrant(()));
        scenes.add(format!("RwLock, {setup:?}"), Monitor::new(setup, lock));
        scenes.add(
            format!("ReentrantRwLock, {setup:?}"),
            Monitor::new(setup, reentrant),
        );
        #[cfg(feature = "lock_api")]
        scenes.add(format!("nonpoison, {setup:?}"), setup.nonpoison(()));
    }
    scenes.add("semaphore", Semaphore::new(PERMITS));
    scenes.add("fair semaphore", Semaphore::new_fair(PERMITS));
    scenes.add("latch", Series::new(|| CountDownLatch::new(1)));
    for rules in [
        OwnMutex::Barging,
        OwnMutex::YieldingToTheOverdue,
        OwnMutex::Fair,
    ] {
        scenes.add(format!("own rules, {rules:?}"), Synchronizer::new(rules, 0));
    }
    scenes.run();
}

#[test]
fn every_mutex_goes_on_past_a_stalled_thread() {
    let mut scenes = Scenes::new();
    for policy in [Policy::NonFair, Policy::Fair] {
        mutexes::add_scenes(&mut scenes, policy);
    }
    scenes.run();
}
