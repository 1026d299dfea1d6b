//! The counted references under the queue, step by step.

use aqs_model::harness::{Layer, PooledLink, PooledOnce, allocations, scope};

use crate::support::layer_model;

/// The second store reuses the block that the reader may have found in the link.
#[test]
fn a_load_races_the_reuse_of_its_block_in_the_same_link() {
    let seen = layer_model(Layer::Pool, || {
        let link = PooledLink::new(0);
        scope(|scope| {
            scope.spawn(|| (1..=2).for_each(|value| link.store(value)));
            link.get()
        })
    });
    assert_eq!(seen, [0, 1, 2].map(Some));
}

#[test]
fn a_load_never_returns_what_its_block_has_become_elsewhere() {
    let seen = layer_model(Layer::Pool, || {
        let (link, other) = (PooledLink::new(0), PooledLink::new(10));
        scope(|scope| {
            scope.spawn(|| {
                link.cut();
                other.store(11);
            });
            link.get()
        })
    });
    assert_eq!(seen, [None, Some(0)]);
}

/// The block is dropped by one thread, after a link was cut by another, while a third loads it.
#[test]
fn a_load_races_a_block_that_a_third_thread_frees() {
    let seen = layer_model(Layer::Pool, || {
        let link = PooledLink::new(0);
        scope(|scope| {
            scope.spawn(|| _ = link.get());
            scope.spawn(|| _ = link.cut());
            link.get()
        })
    });
    assert_eq!(seen, [None, Some(0)]);
}

#[test]
fn a_new_block_is_seen_whole_by_a_cut() {
    let seen = layer_model(Layer::Pool, || {
        let link = PooledLink::new(0);
        scope(|scope| {
            scope.spawn(|| link.store(1));
            link.cut()
        })
    });
    assert_eq!(seen, [Some(0), Some(1)]);
}

#[test]
fn a_value_that_is_set_once_is_seen_whole() {
    let seen = layer_model(Layer::Pool, || {
        let once = PooledOnce::default();
        scope(|scope| {
            scope.spawn(|| _ = once.get_or_init(1));
            once.get()
        })
    });
    assert_eq!(seen, [None, Some(1)]);
}

#[test]
fn threads_that_race_to_set_a_value_agree_on_it_and_keep_the_tag() {
    let kept = layer_model(Layer::Pool, || {
        let (once, mut theirs) = (PooledOnce::default(), 0);
        let ours = scope(|scope| {
            scope.spawn(|| theirs = once.get_or_init(1));
            once.count();
            once.get_or_init(2)
        });
        assert_eq!((ours, once.count()), (theirs, 1));
        ours
    });
    assert_eq!(kept, [1, 2]);
}

#[test]
fn threads_that_race_for_free_blocks_each_get_their_own() {
    layer_model(Layer::Pool, || {
        for link in [0; 3].map(PooledLink::new) {
            link.cut();
        }
        let take_two_and_free_one = |value| {
            let [first, second] = [value, value + 1].map(PooledLink::new);
            assert_eq!(first.cut(), Some(value));
            second
        };
        scope(|scope| {
            scope.spawn(|| assert_eq!(take_two_and_free_one(10).get(), Some(11)));
            let links = [20, 21].map(PooledLink::new);
            assert_eq!(links.each_ref().map(PooledLink::get), [20, 21].map(Some));
        });
        assert!(allocations() <= 5);
    });
}

#[test]
fn a_block_that_one_thread_frees_is_reused_by_another() {
    let allocated = layer_model(Layer::Pool, || {
        scope(|scope| {
            scope.spawn(|| assert_eq!(PooledLink::new(1).cut(), Some(1)));
            assert_eq!(PooledLink::new(2).get(), Some(2));
        });
        allocations()
    });
    // One block or two, and a list, or two if the threads race to make it.
    assert_eq!(allocated, [2, 3, 4]);
}
